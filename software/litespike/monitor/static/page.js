// Asks for one frame at a time, so a slow browser sees fewer frames and nothing piles up.

import { Plots } from "./plots.js";

const LIVE_MS = 80, STILL_MS = 500;
const $ = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 1 });
let plots = null, wake = () => {}, stale = false;

async function ask(path, options) {
  let response;
  try {
    response = await fetch(path, options);
  } catch {
    throw new Error("The monitor does not answer; see its terminal.");
  }
  const answer = await response.json();
  if (answer.error) throw new Error(answer.error);
  return answer;
}

function refresh() {
  stale = true;
  wake();
}

function put(id, text, bad = false) {
  if ($(id).textContent !== text) $(id).textContent = text;
  $(id).classList.toggle("bad", bad);
}

function list(id, tag, lines) {
  const parent = $(id);
  if ([...parent.children].map((child) => child.textContent).join("\n") === lines.join("\n")) return;
  parent.replaceChildren(
    ...lines.map((line) => Object.assign(document.createElement(tag), { textContent: line })));
}

function showHealth({ health, now, running, notes }) {
  const { cycles, margin } = health;
  const folder = health.complete ? "finished" : "unfinished";
  put("state", `${running === null ? folder : running ? "running" : "stopped"} on ${health.backend}`);
  put("time", `${number(now)} ms`);
  put("spikes", number(health.spikes));
  put("margin", margin === null ? "–" : `${number(100 * margin)}%`, margin < 0);
  put("cycles", cycles ? `${number(cycles.max)} of ${number(cycles.budget)}` : "–");
  for (const key of ["overruns", "dropped", "late_inputs", "pauses", "saturations"]) {
    put(key, health[key] === null ? "–" : number(health[key]), health[key] > 0);
  }
  for (const cell of document.querySelectorAll("dd.loop")) {
    const count = health.loop[cell.id];
    cell.hidden = cell.previousElementSibling.hidden = count === undefined;
    if (!cell.hidden) put(cell.id, number(count), count > 0 && cell.matches(".loss"));
  }
  list("warnings", "li", health.warnings);
  list("notes", "li", notes);
}

function show(frame) {
  if (plots?.frame.identity !== frame.identity) {
    plots?.destroy();
    plots = new Plots($("plots"), frame);
    put("name", frame.name);
    document.title = `${frame.name} – LiteSpike`;
    list("targets", "option", frame.targets);
  }
  plots.show(frame);
  showHealth(frame);
  for (const part of document.querySelectorAll(".driven")) part.hidden = frame.running === null;
  $("run").disabled = frame.running;
  $("stop").disabled = !frame.running;
  Object.assign($("end"), { min: frame.origin, max: frame.now });
  if ($("follow").checked) $("end").value = frame.now;
}

async function watch() {
  for (;;) {
    let delay = STILL_MS;
    stale = false;
    if (!document.hidden) {
      const width = Math.min(Math.max(plots?.width ?? 900, 100), 2000);
      const query = new URLSearchParams({ window: $("window").value, width });
      if (!$("follow").checked) query.set("end", $("end").value);
      try {
        const frame = await ask(`frame?${query}`);
        if (frame.running || frame.now !== plots?.frame.now) delay = LIVE_MS;
        show(frame);
        $("trouble").hidden = true;
      } catch (error) {
        Object.assign($("trouble"), { textContent: error.message, hidden: false });
      }
    }
    await new Promise((resolve) => setTimeout((wake = resolve), stale ? 0 : delay));
  }
}

async function order(content, done) {
  put("answer", "…");
  try {
    const headers = { "Content-Type": "application/json" };
    const answer = await ask("order", { method: "POST", headers, body: JSON.stringify(content) });
    put("answer", [`${done} at ${answer.time_ms} ms.`, ...answer.warnings].join("\n"));
  } catch (error) {
    put("answer", error.message, true);
  }
  refresh();
}

$("run").onclick = () => order({ action: "run" }, "Started");
$("stop").onclick = () => order({ action: "stop" }, "Stopped");
for (const [action, done] of [["inject", "Stimulated"], ["set", "Changed"]]) {
  $(action).onsubmit = (event) => {
    event.preventDefault();
    const { target, ...numbers } = Object.fromEntries(new FormData(event.target));
    const given = Object.entries(numbers).filter(([, text]) => text !== "");
    const values = Object.fromEntries(given.map(([key, text]) => [key, Number(text)]));
    order({ action, target, ...values }, `${done} ${target}`);
  };
}
$("end").oninput = () => {
  $("follow").checked = false;
  refresh();
};
$("window").onchange = $("follow").onchange = window.onresize = refresh;
watch();
