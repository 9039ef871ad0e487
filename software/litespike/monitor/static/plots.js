// The raster, the rates and each trace, as lanes on one axis of time.

import { el, number } from "./common.js";

const AXIS = 48, MARGIN = 28; // pixels to the left and right of every plot
const NAME_HEIGHT = 14, LEAST_RASTER = 110;
const USUAL_RATES = 8; // lines, before the user chooses
const SPARSE = 0.05; // of the cells have a spike, below which they are drawn a pixel wider
const MARK = "#7b3fb0", FONT = "11px system-ui, sans-serif";
const GRID = { stroke: "#00000010", width: 1 };
const significant = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

export class Plots {
  lanes = [];
  traces = [];
  dragging = false;
  sought = null;

  constructor(parent, frame, zoom) {
    Object.assign(this, { parent, frame, zoom, populations: frame.about.populations });
    this.picture = el("canvas");
    this.sizes = new ResizeObserver((entries) => entries.forEach(({ target }) => this.fit(target)));
    parent.style.setProperty("--axis", `${AXIS}px`);
    this.cursor = el("span", { className: "quiet" }, "time (ms)");
    const values = (_, ticks) => ticks.map((time) => number(time, 4));
    this.axis = this.add("axis", [this.cursor], [{}], ({ range }) => [range, [null, null]], {
      axes: [{ size: 26, space: 90, font: FONT, ticks: { size: 4 }, values }, { show: false }],
      padding: [0, MARGIN, 0, AXIS],
      onCursor: (chart) => {
        const { left } = chart.cursor;
        this.cursor.textContent = left < 0 ? "time (ms)" : `${number(chart.posToVal(left, "x"))} ms`;
      },
    });
    if (this.populations.length) {
      this.addRaster();
      this.addRates();
    }
  }

  get width() { return this.axis.holder.clientWidth - AXIS - MARGIN; }

  show(frame, sought) {
    Object.assign(this, { frame, sought });
    if (String(frame.traces.chosen) !== this.chosen) this.addTraces(frame.traces);
    this.paint(frame.raster);
    this.means?.forEach((cell, n) => {
      cell.textContent = frame.rates.means ? `${significant(frame.rates.means[n])} Hz` : "";
    });
    for (const { chart, data } of this.lanes) chart.setData(data(frame));
  }

  destroy() {
    this.sizes.disconnect();
    [...this.lanes].forEach((lane) => this.remove(lane));
  }

  remove(lane) {
    this.sizes.unobserve(lane.holder);
    lane.chart.destroy();
    lane.row.remove();
    this.lanes.splice(this.lanes.indexOf(lane), 1);
  }

  fit(holder) {
    const size = { width: holder.clientWidth, height: holder.clientHeight };
    this.lanes.find((lane) => lane.holder === holder)?.chart.setSize(size);
  }

  add(kind, side, series, data, { y = {}, under, onCursor, ...more } = {}) {
    const holder = el("div", { className: "chart" });
    const row = el("div", { className: `lane ${kind}` }, el("div", { className: "side" }, ...side), holder);
    this.parent.insertBefore(row, this.axis?.row ?? null);
    const chart = new uPlot({
      width: 600,
      height: 60,
      padding: [6, MARGIN, 6, 0],
      scales: { x: { time: false, range: () => this.frame.range }, y },
      axes: [
        { size: 0, space: 90, grid: GRID, ticks: { show: false }, values: (_, ticks) => ticks.map(() => "") },
        { size: AXIS, space: 13, gap: 2, grid: GRID, ticks: { size: 3 }, font: FONT },
      ],
      legend: { show: false },
      focus: { alpha: 0.12 },
      cursor: { y: false, points: { show: false }, drag: { x: true, setScale: false }, sync: { key: "time" } },
      series: [{}, ...series.map((line) => ({ ...line, points: { show: false } }))],
      hooks: {
        draw: [(it) => kind === "axis" || this.clipped(it, under, () => this.drawMarks(it, kind === "raster"))],
        setCursor: onCursor ? [onCursor] : [],
      },
      ...more,
    }, data(this.frame), holder);
    chart.over.addEventListener("mousedown", ({ button }) => button === 0 && this.drag(chart));
    const lane = { row, holder, chart, data };
    this.lanes.push(lane);
    this.sizes.observe(holder);
    return lane;
  }

  // The picture stands still meanwhile, or it would slide from under the selection.
  drag(chart) {
    this.dragging = true;
    window.addEventListener("mouseup", () => {
      const { left, width } = chart.select;
      this.dragging = false;
      if (width > 3) this.zoom(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
      for (const lane of this.lanes) lane.chart.setSelect({ left: 0, width: 0 }, false);
    }, { once: true });
  }

  // Each population's name is beside its band, and is also the legend and the switch of its rate.
  addRaster() {
    this.means = this.populations.map(() => el("span", { className: "mean quiet" }));
    this.boxes = [];
    const labels = this.populations.map(({ name, label, colour, size, share }, n) => {
      const box = el("input", { type: "checkbox", checked: n < USUAL_RATES, onchange: () => this.showRates() });
      const swatch = el("span", { className: "swatch" });
      const row = el("label", {
        title: `${name}: ${number(size)} neuron(s). Tick it to show its rate.`,
        onmouseenter: () => box.checked && this.rates.chart.setSeries(n + 1, { focus: true }),
        onmouseleave: () => this.rates.chart.setSeries(null, { focus: true }),
      }, box, swatch, el("span", { className: "name" }, label), this.means[n]);
      swatch.style.background = colour;
      box.style.accentColor = "#555";
      row.style.flex = `${share} 0 0`;
      this.boxes.push(box);
      return row;
    });
    const { row } = this.add("raster", labels, [{}], ({ range }) => [range, [null, null]], {
      axes: [{ show: false }, { show: false }],
      padding: [0, MARGIN, 0, 0],
      under: (chart) => this.drawRaster(chart),
    });
    const least = this.populations.reduce((found, { share }) => Math.min(found, share), 1);
    const neurons = this.populations.reduce((sum, { size }) => sum + size, 0);
    row.style.flex = `${neurons > 30 ? 5 : 1} 0 ${Math.max(NAME_HEIGHT / least + 2, LEAST_RASTER)}px`;
  }

  addRates() {
    const tick = (text, checked) => el("button", {
      type: "button",
      onclick: () => {
        for (const box of this.boxes) box.checked = checked;
        this.showRates();
      },
    }, text);
    const side = [el("span", {}, "Rate (Hz)"), el("span", {}, tick("All", true), " ", tick("None", false))];
    const lines = this.populations.map(({ colour }, n) => ({ stroke: colour, show: this.boxes[n].checked }));
    this.rates = this.add("rates", side, lines, ({ rates }) => [rates.times, ...rates.series], {
      y: { range: (_, low, high) => [0, high > 0 ? high * 1.05 : 1] },
    });
  }

  showRates() {
    const { chart } = this.rates;
    chart.batch(() => this.boxes.forEach(({ checked }, n) => chart.setSeries(n + 1, { show: checked })));
  }

  addTraces({ chosen, names, labels, colours }) {
    this.chosen = String(chosen);
    this.traces.forEach((lane) => this.remove(lane));
    this.traces = labels.map((label, n) => {
      const value = el("span", { className: "quiet" }, "\u00a0");
      const side = [el("span", { className: "name", title: names[n] }, label), value];
      return this.add("trace", side, [{ stroke: colours[n] }], ({ traces }) => [traces.times, traces.series[n]], {
        y: { range: (_, low, high) => (low === null ? [0, 1] : uPlot.rangeNum(low, high, 0.02, true)) },
        onCursor: ({ cursor, data }) => {
          value.textContent = data[1][cursor.idx]?.toPrecision(5) ?? "\u00a0";
        },
      });
    });
    const widest = (kind) => [...this.parent.querySelectorAll(`.${kind} .name`)].reduce((found, name) => {
      const range = new Range();
      range.selectNodeContents(name);
      return Math.max(found, range.getBoundingClientRect().width);
    }, 0);
    // A population also has its box, its colour and its mean rate.
    const side = Math.max(widest("raster") + 112 - AXIS, widest("trace") + 4, 92);
    this.parent.style.setProperty("--side", `${Math.ceil(side)}px`);
  }

  // The server has counted the spikes into cells, so this takes the same time for any number.
  paint({ columns, rows, cells }) {
    if (!rows) return;
    const ink = atob(cells), image = new ImageData(columns, rows), bytes = image.data;
    let at = 0;
    this.inked = this.populations.map((population) => {
      const [red, green, blue] = population.colour.match(/\w\w/g).map((pair) => parseInt(pair, 16));
      let count = 0;
      for (const end = at + population.rows * columns; at < end; at++) {
        const alpha = ink.charCodeAt(at);
        if (!alpha) continue;
        count++;
        bytes[4 * at] = red;
        bytes[4 * at + 1] = green;
        bytes[4 * at + 2] = blue;
        bytes[4 * at + 3] = alpha;
      }
      return count / (population.rows * columns);
    });
    Object.assign(this.picture, { width: columns, height: rows });
    this.picture.getContext("2d").putImageData(image, 0, 0);
  }

  clipped(chart, ...drawings) {
    const { ctx, bbox: { left, top, width, height } } = chart;
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
    for (const draw of drawings) draw?.(chart);
    ctx.restore();
  }

  band(chart, from, to, colour) {
    const [left, right] = [from, to].map((time) => chart.valToPos(time, "x", true));
    chart.ctx.fillStyle = colour;
    chart.ctx.fillRect(left, chart.bbox.top, Math.max(right - left, uPlot.pxRatio), chart.bbox.height);
  }

  drawRaster(chart) {
    const { ctx, bbox: { left, top, width, height } } = chart, { picture } = this;
    for (const gap of this.frame.gaps) this.band(chart, ...gap, "#fdeccd");
    let row = 0, y = top;
    this.inked && this.populations.forEach(({ rows, share }, n) => {
      const tall = share * height, wider = this.inked[n] < SPARSE;
      ctx.imageSmoothingEnabled = rows > tall; // or some rows would be left out
      ctx.imageSmoothingQuality = "high";
      for (const shift of wider ? [0, uPlot.pxRatio] : [0]) {
        ctx.drawImage(picture, 0, row, picture.width, rows, left + shift, y + 1, width, tall - 2);
      }
      ctx.fillStyle = "#d5d5d5";
      if (n) ctx.fillRect(left, Math.round(y), width, 1);
      row += rows;
      y += tall;
    });
  }

  drawMarks(chart, named) {
    const { ctx, bbox } = chart, [first, last] = this.frame.range, line = 13 * uPlot.pxRatio;
    const free = [0, 0, 0].map(() => -Infinity); // where each line of captions has room
    Object.assign(ctx, { font: FONT.replace("11", 11 * uPlot.pxRatio), textAlign: "left", textBaseline: "top" });
    for (const { target, text, start, stop } of this.frame.marks) {
      if (start !== stop) this.band(chart, Math.max(start, first), Math.min(stop ?? last, last), `${MARK}14`);
      this.band(chart, start, start, MARK);
      const x = Math.max(chart.valToPos(start, "x", true), bbox.left) + 2;
      const caption = `${target} ${text}`, room = free.findIndex((from) => from < x);
      if (!named || room < 0) continue;
      free[room] = x + ctx.measureText(caption).width + 4;
      ctx.fillStyle = "#ffffffdd";
      ctx.fillRect(x, bbox.top + room * line, free[room] - x, line);
      ctx.fillStyle = MARK;
      ctx.fillText(caption, x + 2, bbox.top + room * line + 2);
    }
    if (this.sought !== null) this.band(chart, this.sought, this.sought, "#00000070");
  }
}
