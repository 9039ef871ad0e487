// The raster, the rates and the traces, on one axis of time. Names only ever become text.

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a",
                 "#666666", "#8c564b", "#7f8c00", "#00838f", "#b3261e"];
const AXIS = 84; // pixels beside every plot, so that their times line up
const LONGEST_LABEL = 10, MOST_LABELS = 16;
const SPARSE = 0.05; // spikes per cell, below which they are drawn a pixel wider
const colour = (n) => COLOURS[n % COLOURS.length];

export class Plots {
  constructor(parent, frame) {
    this.parent = parent;
    this.frame = frame;
    this.charts = [];
    parent.replaceChildren();
    this.addRaster(frame.populations);
    const rated = frame.rates.series.map((_, n) => frame.populations[n].name);
    this.add("Rate (Hz per neuron)", 150, rated, ({ rates }) => [rates.times, ...rates.series], {
      y: { range: (_, low, high) => [0, high > 0 ? high * 1.05 : 1] },
    });
    const names = frame.traces.names, variables = names.map((name) => name.split(".").at(-1));
    for (const variable of new Set(variables)) {
      const mine = (_, n) => variables[n] === variable;
      this.add(`Traces of ${variable}`, 150, names.filter(mine),
        ({ traces }) => [traces.times, ...traces.series.filter(mine)]);
    }
  }

  get width() { return this.parent.clientWidth - AXIS; }

  show(frame) {
    this.frame = frame;
    this.paint(frame.raster);
    const width = this.parent.clientWidth;
    for (const { chart, data } of this.charts) {
      if (chart.width !== width) chart.setSize({ width, height: chart.height });
      chart.setData(data(frame));
    }
  }

  destroy() { this.charts.forEach(({ chart }) => chart.destroy()); }

  add(title, height, names, data, { y = {}, axis = {}, ...more } = {}) {
    this.parent.appendChild(document.createElement("h2")).textContent = title;
    const options = {
      width: this.parent.clientWidth,
      height,
      padding: [6, 24, 0, 0],
      scales: { x: { time: false, range: () => this.frame.range }, y },
      axes: [{ size: 28, space: 80 }, { size: AXIS, ...axis }],
      cursor: { y: false, drag: { x: false }, sync: { key: "time" } },
      series: [
        { label: "ms" },
        ...names.map((label, n) => ({ label, stroke: colour(n), points: { show: false } })),
      ],
      ...more,
    };
    this.charts.push({ chart: new uPlot(options, data(this.frame), this.parent), data });
  }

  addRaster(populations) {
    this.picture = document.createElement("canvas");
    this.paint(this.frame.raster);
    let total = 0;
    const middles = populations.map(({ size }) => (total += size) - size / 2);
    const labelled = populations.length <= MOST_LABELS;
    const short = (name) => name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 1)}…` : name;
    this.add(`Spikes of ${total.toLocaleString("en")} neurons, by time in ms`, 334, [""],
      ({ range }) => [range, [null, null]], {
        y: { dir: -1, range: () => [0, total || 1] },
        axis: {
          grid: { show: false },
          ...(labelled && { splits: () => middles, values: () => populations.map((p) => short(p.name)) }),
        },
        legend: { show: false },
        hooks: { draw: [(chart) => this.drawRaster(chart)] },
      });
  }

  // The server has counted the spikes into cells, so this takes the same time for any number.
  paint({ columns, rows, cells }) {
    const ink = atob(cells), image = new ImageData(columns, rows), bytes = image.data;
    const sizes = this.frame.populations.map(({ size }) => size);
    const total = sizes.reduce((sum, size) => sum + size, 0);
    for (let row = 0, population = 0, end = sizes[0]; row < rows && total; row++) {
      while ((row + 0.5) * total / rows > end) end += sizes[++population];
      const [red, green, blue] = colour(population).match(/\w\w/g).map((pair) => parseInt(pair, 16));
      for (let at = row * columns; at < (row + 1) * columns; at++) {
        const alpha = ink.charCodeAt(at);
        if (!alpha) continue;
        bytes[4 * at] = red;
        bytes[4 * at + 1] = green;
        bytes[4 * at + 2] = blue;
        bytes[4 * at + 3] = alpha;
      }
    }
    Object.assign(this.picture, { width: columns, height: rows });
    this.picture.getContext("2d").putImageData(image, 0, 0);
  }

  drawRaster(chart) {
    const { ctx, bbox: { left, top, width, height } } = chart;
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
    ctx.fillStyle = "#fdeccd";
    for (const gap of this.frame.gaps) {
      const [from, to] = gap.map((time) => chart.valToPos(time, "x", true));
      ctx.fillRect(from, top, Math.max(to - from, 1), height);
    }
    ctx.imageSmoothingEnabled = false;
    ctx.drawImage(this.picture, left, top, width, height);
    const { shown, raster } = this.frame;
    if (shown < SPARSE * raster.rows * raster.columns) {
      ctx.drawImage(this.picture, left + uPlot.pxRatio, top, width, height);
    }
    ctx.restore();
  }
}
