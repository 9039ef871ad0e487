// A projection's synapses one by one: a grid to click in, and a row for each.

import { el, fill, number, readNumber } from "./common.js";
import { part, word } from "./items.js";

const LARGEST_GRID = 32, MOST_ROWS = 100;

// Its table `connections`, if that is written in the file and is short enough.
export function columnsOf(item) {
  const value = item.kind === "projections" && part(item.values, "connections"), columns = value?.parts;
  const [pre, post] = ["pre", "post"].map((key) => part(columns, key)?.numbers);
  const whole = pre && post && columns.every(({ numbers }) => numbers?.length === pre.length);
  return whole ? { value, columns, pre, post } : null;
}

export class Synapses {
  root = el("div");
  message = el("p", { className: "message", role: "alert" });
  first = 0;

  constructor(actions) { this.actions = actions; }

  get refused() { return Boolean(this.root.querySelector("[aria-invalid=true]")); }

  forget() {
    this.root.filledWith = null;
    this.message.textContent = "";
    this.first = 0;
  }

  show(item, possible, sizes) {
    Object.assign(this, { item, sizes, table: columnsOf(item) });
    const { table } = this, ends = ["from", "to"].map((key) => sizes.get(word(item, key)));
    if (table) this.first = Math.min(this.first, MOST_ROWS * Math.max(Math.ceil(table.pre.length / MOST_ROWS) - 1, 0));
    const shape = [item.id, table?.pre.length, table?.columns.map(({ key }) => key), this.first];
    fill(this.root, possible ? [shape] : [], () => (table ? this.build() : this.offer()));
    if (!table || !possible) return;
    const signs = (part(table.columns, "weight")?.numbers ?? table.pre.map(() => word(item, "weight"))).map((x) => x[0] === "-");
    const small = ends.every((size) => size > 0 && size <= LARGEST_GRID);
    fill(this.grid, small ? [[ends, table.pre, table.post, signs]] : [], () => this.cells(...ends, signs));
    for (const input of this.root.querySelectorAll("td input")) {
      const held = input === document.activeElement || input.ariaInvalid === "true";
      if (!held) input.value = table.columns[input.column].numbers[input.row];
    }
  }

  offer() {
    const button = el("button", { type: "button", id: "list" }, "Edit single synapses");
    button.onclick = async () => {
      button.disabled = true;
      this.message.textContent = (await this.actions.list(this.item)) ?? "";
      button.disabled = false;
    };
    return el("div", {}, el("p", {}, button), this.message);
  }

  // `change` is applied to each column, as it is when its turn comes.
  async edit(change) {
    const { id } = this.item;
    this.message.textContent = (await this.actions.change((outline) => {
      const table = columnsOf(outline.find((item) => item.id === id));
      return table.columns.map(({ key, numbers }, column) => {
        const entry = `[${change(numbers, key.toLowerCase(), column, table).join(", ")}]`;
        return { item: id, keys: [table.value.key, key], as: "value", entry };
      });
    })) ?? "";
  }

  // A new one takes its other values from the last.
  add(pre, post) {
    return (numbers, key) => [...numbers, { pre, post }[key] ?? numbers.at(-1) ?? 1];
  }

  toggle(pre, post) {
    this.edit((numbers, key, _, table) => {
      const others = numbers.filter((_, n) => Number(table.pre[n]) !== pre || Number(table.post[n]) !== post);
      return others.length < numbers.length ? others : this.add(pre, post)(numbers, key);
    });
  }

  cells(sources, targets, signs) {
    const { pre, post } = this.table, grid = el("div", { id: "grid" });
    const kinds = new Map(pre.map((x, n) => [`${Number(x)} ${Number(post[n])}`, signs[n] ? "negative" : "positive"]));
    const label = (n) => el("span", {}, (targets <= 16 || n % 4 === 0) && String(n));
    grid.style.gridTemplateColumns = `1.8em repeat(${targets}, minmax(0, 22px))`;
    grid.style.gridTemplateRows = "14px";
    grid.append(el("span"), ...Array.from({ length: targets }, (_, n) => label(n)));
    for (let from = 0; from < sources; from++) {
      grid.append(label(from), ...Array.from({ length: targets }, (_, to) => el("button", {
        type: "button",
        title: `${from} → ${to}`,
        className: kinds.get(`${from} ${to}`) ?? "",
        ariaPressed: kinds.has(`${from} ${to}`),
        onclick: () => this.toggle(from, to),
      })));
    }
    const help = "A row for each source neuron, and a column for each target. Click to add or remove.";
    return el("div", {}, el("span", { className: "quiet" }, help), grid);
  }

  field(row, column, key) {
    const input = Object.assign(el("input", { ariaLabel: `${key} of synapse ${row}`, inputMode: "decimal" }), { row, column });
    input.onchange = () => {
      try {
        const value = readNumber(input.value, `The ${key}`);
        input.ariaInvalid = false;
        this.edit((numbers, _, at) => (at === column ? numbers.with(row, value) : numbers));
      } catch (error) {
        input.ariaInvalid = true;
        this.message.textContent = error.message;
      }
    };
    return el("td", {}, input);
  }

  build() {
    const { columns, pre } = this.table, last = Math.min(this.first + MOST_ROWS, pre.length);
    const button = (text, onclick, more) => el("button", { type: "button", onclick, ...more }, text);
    const rows = Array.from({ length: last - this.first }, (_, n) => n + this.first).map((row) => el("tr", {},
      ...columns.map(({ key }, column) => this.field(row, column, key)),
      el("td", {}, button("×", () => this.edit((numbers) => numbers.toSpliced(row, 1)), { ariaLabel: `Remove synapse ${row}` }))));
    const turn = (by) => () => {
      this.first += by;
      this.show(this.item, true, this.sizes);
    };
    this.grid = el("div");
    return el("div", {}, el("h3", {}, `${number(pre.length)} synapse(s)`), this.grid, this.message,
      el("table", { id: "synapses" }, el("tr", {}, ...columns.map(({ key }) => el("th", {}, key)), el("th")), ...rows),
      el("div", { className: "more" }, button("Add a synapse", () => this.edit(this.add(0, 0))),
        this.first > 0 && button("Earlier rows", turn(-MOST_ROWS)), last < pre.length && button("Later rows", turn(MOST_ROWS))));
  }
}
