// The chosen item's keys as fields. An empty field is a key that the file does not have.

import { el } from "./common.js";
import { nameOf, part, shown, titleOf } from "./items.js";
import { Synapses, columnsOf } from "./synapses.js";

const HEADINGS = { populations: "Population", projections: "Projection", stimuli: "Stimulus", outputs: "Output", models: "Model" };

export function markRow(area, row) {
  area.classList.toggle("marked", Number.isInteger(row));
  area.style.setProperty("--row", row ?? 0);
}

// The form's fields as the file spells them, and then any other keys that the file has.
function merged(fields, values = []) {
  const exact = new Set(fields.map(({ key }) => key));
  const found = fields.map((field) => {
    const value = field.rules ? null : part(values.filter((x) => x.key === field.key || !exact.has(x.key)), field.key);
    return { ...field, key: value?.key ?? field.key, value };
  });
  const others = values.filter((value) => !found.some((field) => field.value === value));
  return [...found, ...others.map((value) => ({ key: value.key, value }))];
}

// A row has a `name`, the `entry` that it shows, and a `shape` from which its elements are made.
function keyRow({ value, choices, hint = "", rare, ...field }, path) {
  let kind = field.kind ?? (choices ? "text" : "value");
  // A value that the field's usual kind cannot hold is edited as TOML.
  if (value && ["text", "code"].includes(kind) && value.text === undefined) kind = "value";
  const entry = kind === "value" ? value?.toml ?? "" : (kind === "lines" && value?.lines?.join("\n")) || shown(value);
  const tall = ["code", "lines"].includes(kind) || entry.includes("\n");
  if (choices && entry && !choices.includes(entry)) choices = [...choices, entry];
  return { name: JSON.stringify(path), entry, rare, hint, shape: { path, kind, tall, choices } };
}

function rowsOf(item, fields) {
  const all = merged(fields, item.values), listed = columnsOf(item);
  const rows = all.flatMap((field) => {
    const { key, value, parts, rules, start } = field;
    if (rules) {
      const rule = all.find((x) => x.value && x.key.toLowerCase() in rules)?.key ?? "";
      return [{ name: "rule", entry: rule.toLowerCase(), shape: { rules } }];
    }
    if (listed && value === listed.value) return [];
    if (!parts || (value && !value.parts)) return [keyRow(field, [key])];
    return [
      { name: `heading ${key}`, shape: { heading: key } },
      ...merged(parts, value?.parts).map((x) => keyRow(x, [key, x.key])),
      ...(start ? [{ name: `more ${key}`, hint: "another name", shape: { more: key, start } }] : []),
    ];
  });
  const named = ["populations", "models"].includes(item.kind);
  return [...(named ? [{ name: "name", entry: nameOf(item), shape: {} }] : []), ...rows];
}

// Moves no element that has the focus, which would lose it.
function arrange(parent, children) {
  for (const child of [...parent.children]) if (!children.includes(child)) child.remove();
  const fixed = children.findIndex((x) => x.parentNode === parent && x.contains(document.activeElement));
  if (children.every((child, n) => parent.children[n] === child)) return;
  if (fixed < 0) return parent.append(...children);
  children[fixed].before(...children.slice(0, fixed));
  children[fixed].after(...children.slice(fixed + 1));
}

export class Form {
  made = new Map(); // by a row's name: its elements, and why what it holds is not in the text

  // `actions` has change(changes, typing) and list(item), which resolve to a refusal or to nothing;
  // and mended(), for when no entry is refused.
  constructor(root, actions) {
    Object.assign(this, { root, actions, synapses: new Synapses(actions) });
    const onclick = () => actions.change(() => [{ item: this.id, remove: true }]);
    this.title = el("span");
    this.remove = el("button", { type: "button", id: "remove", onclick }, "Remove");
    this.general = el("p", { className: "message", role: "alert" });
    [this.usual, this.rare] = [el("div"), el("div")];
    this.more = el("details", {}, el("summary", {}, "More"), this.rare);
    root.append(el("h2", {}, this.title, this.remove), this.general, this.usual, this.more, this.synapses.root);
    root.addEventListener("focusin", () => (this.typing = null));
  }

  get id() { return this.subject?.id; }

  get refused() { return [...this.made.values()].some(({ refusal }) => refusal) || this.synapses.refused; }

  // What is being typed goes on under the item's new id.
  renamed(from, to) { if (this.id === from) this.subject.id = to; }

  forget() {
    for (const row of this.made.values()) row.refusal = null;
    this.synapses.forget();
    this.typing = null;
  }

  show(item, fields, problem, sizes) {
    const rows = rowsOf(item, fields), other = item.id !== this.id;
    if (other) {
      this.forget();
      this.subject = { id: item.id };
      this.made = new Map();
      this.more.open = false;
    }
    const before = this.made, typed = this.typing && before.get(document.activeElement.name);
    if (typed && !rows.some(({ name }) => name === typed.row.name)) { // it has been emptied
      rows.splice([...before.values()].indexOf(typed), 0, typed.row);
    }
    this.made = new Map(rows.map((row) => {
      const old = before.get(row.name), kept = old && (old === typed || old.refusal);
      const same = old && (kept || JSON.stringify(old.row.shape) === JSON.stringify(row.shape));
      const made = same ? old : { ...this.make(row.name, row.shape), row };
      if (made.input && row.hint !== undefined) made.input.placeholder = row.hint;
      if (made.input?.options && row.hint) made.input.options[0].textContent = `(${row.hint})`;
      if (!kept && row.entry !== undefined && made.input.value !== row.entry) made.input.value = row.entry;
      if (row.rare && row.entry && !old) this.more.open = true;
      return [row.name, made];
    }));
    const elements = (rare) => rows.filter((row) => Boolean(row.rare) === rare).map(({ name }) => this.made.get(name).element);
    arrange(this.usual, elements(false));
    arrange(this.rare, elements(true));
    this.more.hidden = !this.rare.children.length;
    this.title.textContent = `${HEADINGS[item.kind] ?? ""} ${titleOf(item)}`.trim();
    this.remove.hidden = !(item.kind in HEADINGS);
    this.problem = problem?.item === item.id ? problem : null;
    this.synapses.show(item, this.made.has("rule"), sizes);
    this.showMessages();
  }

  focus(key) {
    const input = this.made.get(key === "name" ? key : JSON.stringify([key]))?.input;
    input?.focus();
    input?.select?.();
    return Boolean(input);
  }

  make(name, { heading, more, start, rules, path, kind, tall, choices }) {
    if (heading) return { element: el("h3", {}, heading) };
    const { subject } = this, words = choices ?? (rules && Object.keys(rules));
    const plain = { name, spellcheck: false, autocomplete: "off" };
    const input = words ? el("select", { name }, ...["", ...words].map((value) => el("option", { value }, value)))
      : tall ? el("textarea", { ...plain, className: "code", wrap: "off" }) : el("input", plain);
    const message = el("p", { className: "message", role: "alert" });
    const enter = (keys, entry, as = "value") => ({ keys, as, entry });
    const send = async (changes, typing = null) => {
      const named = (outline) => changes(outline.find(({ id }) => id === subject.id)).map((x) => ({ item: subject.id, ...x }));
      const refusal = await this.actions.change(named, typing), made = this.made.get(name);
      if (made?.input === input) made.refusal = refusal;
      if (!this.refused) this.actions.mended();
      this.showMessages();
    };
    const begin = () => (this.typing ??= {});
    const label = el("span", {}, path?.at(-1) ?? name), wide = path?.[0].toLowerCase() === "equations";

    if (more) {
      const add = () => {
        const key = input.value.trim(), fresh = key && !this.made.has(JSON.stringify([more, key]));
        input.value = "";
        send(() => (fresh ? [enter([more, key], start)] : []));
      };
      input.onkeydown = ({ key }) => void (key === "Enter" && add());
      input.ariaLabel = `Another of ${more}`;
      const line = el("div", { className: "more" }, input, el("button", { type: "button", onclick: add }, "Add"));
      return { element: el("div", {}, line, message), input, message };
    }
    if (rules) {
      input.onchange = ({ target: { value: rule } }) => send(({ values }) => [
        ...values.filter(({ key }) => key.toLowerCase() in rules).map(({ key }) => enter([key], "")),
        ...(rule ? [enter([rule], rules[rule])] : []),
      ]);
    } else if (!path) { // other keys refer to a name, so it changes only when it is complete
      input.oninput = begin;
      input.onchange = ({ target: { value } }) => send(() => [{ rename: value.trim() }]);
    } else if (choices) {
      input.onchange = ({ target: { value } }) => send(() => [enter(path, value, kind)]);
    } else {
      input.oninput = ({ target: { value } }) => send(() => [enter(path, value, kind)], begin());
    }
    return { element: el("label", { className: wide ? "field wide" : "field" }, label, input, message), input, message };
  }

  showMessages() {
    const keys = this.problem?.keys ?? [], names = [2, 1].map((n) => JSON.stringify(keys.slice(0, n)));
    const blamed = this.problem && names.find((name) => this.made.has(name));
    this.general.textContent = this.problem && !blamed ? this.problem.cause : "";
    for (const [name, { input, message, refusal }] of this.made) {
      if (!input) continue;
      message.textContent = refusal ?? (name === blamed ? this.problem.cause : "");
      input.ariaInvalid = Boolean(message.textContent);
      if (input.matches("textarea")) markRow(input, name === blamed ? this.problem.row : null);
    }
  }
}
