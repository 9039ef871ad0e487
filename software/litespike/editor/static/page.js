// The text is the only state. The graph, the list and the form show it, and ask for changes to it.

import { $, Silence, ask, el, fill, put } from "./common.js";
import { Form, markRow } from "./form.js";
import { Graph } from "./graph.js";
import { nameOf, titleOf, word } from "./items.js";
import { Verdicts } from "./verdicts.js";

const STATUS_MS = 1000;
const GROUPS = { populations: "Populations", projections: "Projections", stimuli: "Stimuli", outputs: "Outputs", models: "Models" };
const LEAKY = { // what a new model begins as
  equations: '"""\ndv/dt = (v_rest - v) / tau + current\n"""',
  threshold: '"v >= v_thresh"',
  reset: '"v = v_rest"',
  parameters: "{ tau = 20, v_rest = -65, v_thresh = -50 }",
  state: "{ v = { start = -65, range = [-128, 64] } }",
};
const post = (path, body = {}) => ask(path, { body, key: location.hash.slice(1) });
const graph = new Graph($("graph"), choose), form = new Form($("form"), { change, list, mended: () => chided && trouble("") });
const past = [], future = [];
let file, verdicts, text = "", outline = [], readable = true, current = "settings";
let queue = Promise.resolve(), waiting = 0, typed = null, joining = null, toFocus = null;
let connected = true, starting = false, chided = false;
const of = (kind) => outline.filter((item) => item.kind === kind);
const unsaved = () => Boolean(file) && (text !== file.text || waiting > 0);

function trouble(message, buttons = {}) {
  const button = ([label, action]) => el("button", { type: "button", onclick: () => { trouble(""); action(); } }, label);
  $("trouble").replaceChildren(message, ...Object.entries(buttons).map(button));
  $("trouble").hidden = !message;
  chided = false;
}

// About a refused entry, until that is mended.
function chide(message, buttons) {
  trouble(message, buttons);
  chided = true;
}

function show() {
  const item = outline.find(({ id }) => id === current) ?? outline[0], { problem, forms } = verdicts;
  const state = !file.version && !text ? "a new file" : text !== file.text ? "not saved" : "saved";
  put("state", connected ? state : `disconnected, ${state}`, !connected);
  $("commands").disabled = !connected;
  $("items").disabled = $("form").disabled = !connected || !readable;
  $("undo").disabled = !past.length;
  $("redo").disabled = !future.length;
  if (!waiting && $("text").value !== text) $("text").value = text;
  markRow($("text"), problem?.line ? problem.line - 1 : null);
  const end = joining && (joining.from ? "target" : "source");
  put("prompt", end ? `Click the ${end} population. Esc cancels.` : of("populations").length ? "" : "Begin with Add, beside Populations.");
  if (!item) return;
  showList(item, problem);
  graph.show(outline, joining?.from ?? item.id, problem?.item);
  const sizes = new Map(of("populations").map((x) => [nameOf(x), Number(word(x, "size"))]));
  form.show(item, forms[item.id] ?? [], problem, sizes);
  if (toFocus?.some((key) => form.focus(key))) toFocus = null;
}

function showList(chosen, problem) {
  const entries = (kind) => of(kind).map((item) => ({ id: item.id, title: titleOf(item) }));
  const rows = [...entries("settings"), ...entries("record"), ...Object.keys(GROUPS).flatMap((kind) => [{ kind }, ...entries(kind)])];
  fill($("items"), rows, ({ kind, id, title }) => kind
    ? el("h2", {}, GROUPS[kind], el("button", { type: "button", id: `add-${kind}`, ariaLabel: `Add to ${kind}`, onclick: () => add(kind) }, "Add"))
    : el("button", { type: "button", className: "item", value: id, onclick: () => choose(id) }, title));
  for (const button of $("items").querySelectorAll(".item")) {
    button.ariaCurrent = button.value === chosen.id;
    button.classList.toggle("bad", button.value === problem?.item);
  }
}

// Tasks run one after another, each on the text that the one before has left.
function inTurn(task) {
  waiting++;
  return (queue = queue.then(task).then(() => undefined, (error) => error.message).then((refusal) => {
    waiting--;
    show();
    return refusal;
  }));
}

async function take(base, changes) {
  const answer = await post("edit", { text: base, changes });
  ({ text } = answer);
  readable = Boolean(answer.outline);
  outline = answer.outline ?? outline;
  verdicts.review(text);
  return answer;
}

// All that is typed into one field is one change, made anew each time to the text from before it.
// So it is undone at once, and emptying the field on the way loses no comment.
async function record(typing, task) {
  const again = typing && typed?.typing === typing, before = again ? typed.before : text;
  const answer = await task(before).catch(async (error) => {
    if (again && error.answer) await take(before, []); // of a refused "0,5", not even the 0 stays
    throw error;
  });
  if (!again && text === before) return answer;
  if (!again) past.push(before);
  future.length = 0;
  typed = { typing, before };
  return answer;
}

function change(changes, typing = null) {
  return inTurn(async () => {
    const wanted = typeof changes === "function" ? changes(outline) : changes;
    const { item } = await record(typing, (before) => take(before, wanted));
    const [{ add, rename, remove, item: was } = {}] = wanted;
    if (add || rename) verdicts.forms[item] = add ? [] : verdicts.forms[was];
    if (rename) form.renamed(was, item);
    if (add || (rename && was === current)) current = item;
    if (remove) current = "settings";
  });
}

function list(item) {
  return inTurn(async () => {
    const { changes } = await post("list", { text, projection: item.keys.at(-1) });
    await record(null, (before) => take(before, changes));
  });
}

function travel(from, to) {
  inTurn(async () => {
    if (!from.length) return;
    const left = text;
    await take(from.at(-1), []);
    from.pop();
    to.push(left);
    typed = null;
    form.forget();
  });
}

async function create(kind, keys, focus = null) {
  const entries = Object.entries(keys).map(([key, [entry, as = "value"]]) => ({ keys: [key], as, entry }));
  const refusal = await change(() => {
    const stem = { populations: "population", models: "neuron" }[kind], taken = of(kind).map(nameOf);
    let count = taken.length + 1;
    while (taken.includes(`${stem}${count}`)) count++;
    return [{ add: kind, ...(stem && { name: `${stem}${count}` }) }, ...entries];
  });
  trouble(refusal ?? "");
  toFocus = refusal ? null : focus;
  show();
}

function add(kind) {
  const populations = of("populations"), some = populations.find(({ id }) => id === current) ?? populations[0];
  joining = null;
  if (kind === "populations") return create(kind, { model: [file.models[0], "text"], size: ["10"] }, ["name"]);
  if (kind === "models") return create(kind, Object.fromEntries(Object.entries(LEAKY).map(([key, x]) => [key, [x]])), ["name"]);
  if (!some) return trouble("Add a population first.");
  if (kind === "stimuli") return create(kind, { to: [nameOf(some), "text"] }, ["current"]);
  if (kind === "outputs") return create(kind, { from: [nameOf(some), "text"], via: ["udp", "text"] });
  joining = {};
  show();
}

function choose(id) {
  const named = (which) => [nameOf(outline.find((item) => item.id === which)), "text"];
  toFocus = null;
  if (!joining || !id.startsWith("populations:")) {
    const leave = () => { current = id; joining = null; show(); };
    if (!form.refused || id === current) return leave();
    return chide("A field's entry was not taken. Mend it, or", { "leave it out": leave });
  }
  if (joining.from) {
    const pooled = verdicts.forms[id]?.some((field) => field.pooled);
    const ends = { from: named(joining.from), to: named(id) };
    create("projections", pooled ? ends : { ...ends, probability: ["0.1"] }, [pooled ? "coupling" : "weight"]);
  }
  joining = joining.from ? null : { from: id };
  show();
}

// What is saved or run must be what the page shows.
async function settled(what) {
  document.activeElement.blur();
  await queue;
  await new Promise((resolve) => setTimeout(resolve));
  if (form.refused) chide(`Not ${what}: a field's entry was not taken. Mend it first.`);
  else trouble("");
  return !form.refused;
}

async function save(version = file.version) {
  if (!(await settled("saved"))) return;
  const written = text;
  try {
    Object.assign(file, await post("save", { text: written, version }), { text: written });
  } catch (error) {
    const theirs = error.answer?.version;
    const choices = { "Replace it": () => save(theirs), "Load it": reload };
    trouble(`Not saved: ${error.message}`, theirs === undefined ? {} : choices);
  }
  show();
}

function reload() {
  inTurn(async () => {
    file = await post("open");
    await record(null, () => take(file.text, []));
    form.forget();
  }).then((refusal) => trouble(refusal ?? ""));
}

function showMonitor({ going, url, said }) {
  const failed = !going && !$("monitor").hidden && said.some((line) => line.startsWith("error:"));
  if (failed) trouble(said.join("\n"));
  Object.assign($("monitor"), { hidden: !(going && url), href: url ?? "" });
  $("stop").hidden = !going;
  $("run").disabled = starting;
  put("run", starting ? "Starting…" : going ? "Run anew" : "Run");
}

async function run() {
  if (starting || !(await settled("run"))) return;
  starting = true;
  showMonitor({ going: false, said: [] });
  try {
    const { monitor } = await post("run", { text, place: $("place").value });
    trouble(monitor.said.join("\n"));
    window.open(monitor.url, "monitor"); // a browser may refuse, which leaves the link
  } catch (error) {
    trouble(`Not run: ${error.message}`);
  }
  starting = false;
  await look();
}

async function look() {
  const was = connected;
  try {
    showMonitor((await post("status")).monitor);
    connected = true;
  } catch (error) {
    connected = false;
    const rescue = unsaved() ? " To keep your changes, copy them from Text." : "";
    if (was) trouble((error instanceof Silence ? error.message : "Another editor has this address now.") + rescue);
  }
  if (connected && !was) trouble("");
  if (connected !== was) show();
}

function showText(on) {
  $("text").hidden = !on;
  $("graph").hidden = on;
  $("show-text").ariaPressed = on;
  $("show-graph").ariaPressed = !on;
}

function showProblem() {
  const { item, line } = verdicts.problem;
  if (item) choose(item);
  else if (line) showText(true);
  if (line) $("text").scrollTop = (line - 4) * parseFloat(getComputedStyle($("text")).lineHeight);
}

async function begin() {
  file = await post("open");
  put("name", file.path);
  document.title = `${file.path} – LiteSpike`;
  fill($("place"), file.places, (name) => el("option", {}, name));
  verdicts = new Verdicts(post, file, show);
  await take(file.text, []);
  showText(!readable);
  show();
  setInterval(look, STATUS_MS);

  let typing;
  $("text").onfocus = () => (typing = {});
  $("text").oninput = async () => {
    const entry = $("text").value;
    const refusal = await inTurn(() => entry === $("text").value && record(typing, async () => {
      text = entry; // which stays even if the server refuses it
      form.forget();
      await take(entry, []);
    }));
    if (connected) trouble(refusal ?? "");
  };
  $("undo").onclick = () => travel(past, future);
  $("redo").onclick = () => travel(future, past);
  $("save").onclick = () => save();
  $("run").onclick = run;
  $("stop").onclick = () => post("stop").then(look, look);
  $("problem").onclick = showProblem;
  $("show-graph").onclick = () => showText(false);
  $("show-text").onclick = () => showText(true);
  window.onbeforeunload = (event) => void (unsaved() && event.preventDefault());
  document.onkeydown = (event) => {
    if (event.key === "Escape") joining = null, show();
    if (event.key === "s" && (event.ctrlKey || event.metaKey)) event.preventDefault(), save();
  };
}

begin().catch((error) => {
  put("state", "not open", true);
  trouble(error.message);
});
