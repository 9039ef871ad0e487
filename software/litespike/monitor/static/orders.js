// The controls of a run that the page drives, and the list of the currents that act.

import { $, ask, el, fill, number, put, readNumber } from "./common.js";

const DOUBLE_CLICK_MS = 500;

export class Orders {
  last = {};

  constructor(changed) {
    this.changed = changed;
    $("run").onclick = () => this.send({ action: "run" }, "Started");
    $("stop").onclick = () => this.send({ action: "stop" }, "Stopped");
    $("inject").oninput = () => this.adapt();
    this.take("inject", "Stimulated", (fields) => ({
      ...(!fields.value.disabled && { value: this.read(fields.value, "The current") }),
      ...(!fields.duration.disabled && { duration: this.read(fields.duration, "The duration", true) }),
    }));
    this.take("set", "Changed", (fields) => ({ value: this.read(fields.value, "The value") }));
  }

  begin({ models }) {
    this.models = new Map(models);
    const targets = models.filter(([, model]) => model !== "poisson");
    fill($("targets"), targets, ([name]) => el("option", {}, name));
    this.adapt();
  }

  show({ running, ended, acting }) {
    for (const part of document.querySelectorAll(".driven")) part.hidden = running === null;
    this.enable(!ended);
    $("run").disabled = running;
    $("stop").disabled = !running;
    const groups = new Map();
    for (const { target, injected, text, start, stop } of running === null || ended ? [] : acting) {
      const key = JSON.stringify([target, injected]);
      const line = `${text} from ${number(start)} ms, ${stop === null ? "no end" : `to ${number(stop)}`}`;
      groups.set(key, [...(groups.get(key) ?? [target, injected]), line]);
    }
    $("currents").hidden = !groups.size;
    fill($("acting"), [...groups.values()], ([target, injected, ...lines]) => {
      const onclick = () => this.send({ action: "end", target }, `Ended ${target}`);
      const end = el("button", { type: "button", onclick }, lines.length > 1 ? "End all" : "End");
      const name = target + (injected ? "" : ", from the file");
      return el("li", {}, el("span", {}, [name, ...lines].join("\n")), injected && end);
    });
  }

  enable(on) {
    for (const part of document.querySelectorAll(".driven, #currents")) part.disabled = !on;
  }

  // A source is only made to fire.
  adapt() {
    const { target, value, duration, endless } = $("inject").elements;
    const source = this.models.get(target.value.split("[")[0].trim()) === "spike_source";
    value.disabled = endless.disabled = source;
    duration.disabled = source || endless.checked;
  }

  read(field, what, positive = false) {
    field.ariaInvalid = true;
    const value = readNumber(field.value, what);
    if (positive && value <= 0) throw new Error(`${what} must be above 0.`);
    field.ariaInvalid = false;
    return value;
  }

  take(action, done, numbers) {
    const fields = $(action).elements;
    $(action).onsubmit = (event) => {
      event.preventDefault();
      for (const field of fields) field.ariaInvalid = false;
      const target = fields.target.value.trim();
      try {
        fields.target.ariaInvalid = !target;
        if (!target) throw new Error(`Name what is to be ${done.toLowerCase()}.`);
        this.send({ action, target, ...numbers(fields) }, `${done} ${target}`);
      } catch (error) {
        put("answer", error.message, true);
      }
    };
  }

  async send(body, done) {
    const text = JSON.stringify(body), now = performance.now(), { last } = this;
    if (text === last.text && (last.pending || now - last.time < DOUBLE_CLICK_MS)) return;
    const mine = (this.last = { text, time: now, pending: true });
    put("answer", "…");
    try {
      const answer = await ask("order", { body });
      put("answer", [`${done} at ${answer.time_ms} ms.`, ...answer.warnings].join("\n"));
    } catch (error) {
      put("answer", error.message, true);
    }
    mine.pending = false;
    this.changed();
  }
}
