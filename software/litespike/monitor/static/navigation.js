// Which stretch of time, and which traces, the page asks for.

import { $, el, fill, number, put, readNumber } from "./common.js";

const AROUND_MS = 200; // the longest window about a time that was typed
const MOST_LISTED = 200;

export class Navigation {
  span = 1000; // null for the whole run
  end = null; // null to follow the run
  sought = null;
  chosen = null; // the server's own choice, until it is known
  mistake = "";

  constructor(changed) {
    this.changed = changed;
    $("window").onchange = () => {
      const value = $("window").value, span = value === "whole" ? null : Number(value);
      const [from, to] = this.frame.range;
      this.move(span, span && this.end !== null ? (from + to + span) / 2 : null);
    };
    $("end").oninput = () => this.move(this.span ?? 1000, Number($("end").value));
    $("follow").onchange = () => this.move(this.span, $("follow").checked ? null : this.frame.now);
    $("earlier").onclick = () => this.shift(-0.5, 1);
    $("later").onclick = () => this.shift(0.5, 1);
    $("wider").onclick = () => this.shift(0, 3);
    $("go").onsubmit = (event) => {
      event.preventDefault();
      this.seek($("go").elements.time.value);
    };
    $("filter").oninput = () => this.listTraces();
    $("no-traces").onclick = () => this.choose([]);
    document.addEventListener("click", ({ target }) => {
      if (target.isConnected && !$("chooser").contains(target)) $("chooser").open = false;
    });
  }

  begin(about) {
    this.about = about;
    this.chosen = null;
    $("chooser").hidden = !about.traces.length;
  }

  query() {
    return {
      window: this.span ?? "whole",
      ...(this.end !== null && { end: this.end }),
      ...(this.chosen && { traces: this.chosen.join(",") }),
    };
  }

  show(frame) {
    this.frame = frame;
    this.chosen ??= frame.traces.chosen;
    $("navigation").disabled = false;
    Object.assign($("end"), { min: frame.origin, max: frame.now });
    $("end").value = this.end ?? frame.now;
    const reading = frame.loaded === null ? "" : `Reading the run: so far up to ${number(frame.loaded)} ms.`;
    put("note", this.mistake || reading, Boolean(this.mistake));
    this.listTraces();
  }

  move(span, end) {
    const { origin, now } = this.frame;
    this.span = span && Math.max(Number(span.toPrecision(6)), 10 * this.about.dt);
    this.end = span && end !== null ? Math.min(Math.max(end, origin + this.span), now) : null;
    const value = String(this.span ?? "whole");
    const usual = [...$("window").options].some((x) => x.value === value && x !== $("zoomed"));
    const textContent = usual ? "" : `${number(this.span)} ms`;
    Object.assign($("zoomed"), { hidden: usual, value: usual ? "" : value, textContent });
    $("window").value = value;
    $("follow").checked = this.end === null;
    this.mistake = "";
    this.changed();
  }

  zoom(from, to) { this.move(to - from, to); }

  // By a part of the window, which is also made `times` as long.
  shift(part, times) {
    const [from, to] = this.frame.range, length = this.span ?? to - from, span = length * times;
    if (times > 1 && span >= this.frame.now - this.frame.origin) return this.move(null, null);
    this.move(span, to + part * length + (span - length) / 2);
  }

  seek(text) {
    const { origin, now } = this.frame, [, digits, unit] = text.trim().match(/^(.*?) *(ms|s)?$/);
    try {
      const time = readNumber(digits, "The time") * (unit === "s" ? 1000 : 1);
      if (time < origin || time > now) {
        throw new Error(`The run goes from ${number(origin)} to ${number(now)} ms.`);
      }
      const span = Math.min(this.span ?? AROUND_MS, AROUND_MS);
      this.sought = time;
      this.move(span, time + span / 2);
    } catch (error) {
      put("note", (this.mistake = error.message), true);
    }
  }

  choose(chosen) {
    this.chosen = chosen.sort((a, b) => a - b);
    this.listTraces();
    this.changed();
  }

  listTraces() {
    const { traces, most_traces: most } = this.about, filter = $("filter").value.trim().toLowerCase();
    if (this.listed?.filter !== filter || this.listed.traces !== traces) {
      const found = [...traces.keys()].filter((at) => traces[at].toLowerCase().includes(filter));
      this.listed = { filter, traces, found };
    }
    const { found } = this.listed, full = this.chosen.length >= most;
    fill($("traces"), found.slice(0, MOST_LISTED).map((at) => [at, traces[at]]), ([at, name]) => {
      const others = () => this.chosen.filter((x) => x !== at);
      const onchange = ({ target }) => this.choose(target.checked ? [...others(), at] : others());
      return el("li", {}, el("label", {}, el("input", { type: "checkbox", value: at, onchange }), name));
    });
    for (const box of $("traces").querySelectorAll("input")) {
      box.checked = this.chosen.includes(Number(box.value));
      box.disabled = full && !box.checked;
    }
    const more = found.length > MOST_LISTED ? `${number(found.length - MOST_LISTED)} more match. ` : "";
    put("unlisted", more + (full ? `At most ${most} are shown together.` : ""));
    $("chooser").firstElementChild.textContent = `Traces: ${this.chosen.length} of ${number(traces.length)}`;
  }
}
