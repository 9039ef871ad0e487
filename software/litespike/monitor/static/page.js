// Asks for one frame at a time, so a slow browser sees fewer frames and nothing piles up.

import { $, Silence, ask, el, fill, number, put } from "./common.js";
import { Navigation } from "./navigation.js";
import { Orders } from "./orders.js";
import { Plots } from "./plots.js";

const LIVE_MS = 80, STILL_MS = 500;
const PATIENCE_S = 15; // for a frame
const STALLED_S = 3;
let frame = null, about = null, plots = null, wake = () => {}, stale = false, moved = 0;
const navigation = new Navigation(refresh), orders = new Orders(refresh);

function refresh() {
  stale = true;
  wake();
}

function showState() {
  const { health, running, ended } = frame, still = (performance.now() - moved) / 1000;
  if (ended) return put("state", ended.cause ? "failed" : "ended", Boolean(ended.cause));
  if (running && still > STALLED_S) {
    return put("state", `no news from ${health.backend} for ${Math.floor(still)} s`, true);
  }
  const folder = health.complete ? "finished" : "unfinished";
  put("state", `${running === null ? folder : running ? "running" : "stopped"} on ${health.backend}`);
}

function showHealth({ health, now }) {
  const { cycles, margin } = health;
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
  fill($("warnings"), health.warnings, (line) => el("li", { className: "warning" }, line));
}

function trouble(text) {
  Object.assign($("trouble"), { textContent: text, hidden: !text });
}

function show(next) {
  if (next.now !== frame?.now || !frame.running) moved = performance.now();
  frame = next;
  if (frame.about) {
    about = frame.about;
    plots?.destroy();
    plots = new Plots($("plots"), frame, (from, to) => navigation.zoom(from, to));
    put("name", about.name);
    put("folder", `The run's folder: ${about.folder}`);
    document.title = `${about.name} – LiteSpike`;
    navigation.begin(about);
    orders.begin(about);
    stale = true; // the plots' width is known only now
  }
  plots.show(frame, navigation.sought);
  navigation.show(frame);
  orders.show(frame);
  showState();
  showHealth(frame);
  const cause = frame.ended?.cause, again = `To look at it, run: litespike monitor ${about.folder}`;
  trouble(frame.ended ? `The run has ${cause ? `failed: ${cause}` : "ended."}\n${again}` : "");
}

function fail(error) {
  if (error instanceof Silence) {
    orders.enable(false);
    $("navigation").disabled = true;
    if (frame?.ended) return;
  }
  put("state", error instanceof Silence ? "disconnected" : "cannot be shown", true);
  trouble(error.message);
}

async function watch() {
  for (;;) {
    let delay = STILL_MS;
    stale = false;
    if (!document.hidden && !plots?.dragging) {
      const width = Math.round(Math.min(Math.max(plots?.width ?? 900, 100), 2000));
      const query = new URLSearchParams({ ...navigation.query(), width });
      if (frame) query.set("known", frame.identity);
      try {
        const next = await ask(`frame?${query}`, { seconds: PATIENCE_S });
        if (next.running || next.loaded !== null || next.now !== frame?.now) delay = LIVE_MS;
        if (next.about || !plots.dragging) show(next);
      } catch (error) {
        fail(error);
      }
    }
    await new Promise((resolve) => setTimeout((wake = resolve), stale ? 0 : delay));
  }
}

window.onresize = document.onvisibilitychange = refresh;
watch();
