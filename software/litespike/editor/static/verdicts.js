// Has the text checked and planned for the chosen boards, whenever either changes.

import { $, el, fill, put, readNumber } from "./common.js";

const CHECK_MS = 120, FIT_MS = 300; // of quiet, before asking

export class Verdicts {
  forms = {};
  problem = null;
  plans = [];
  opened = {};
  turn = 0;

  constructor(post, { boards, rate, overrides }, changed) {
    Object.assign(this, { post, boards, overrides, changed, chosen: boards.slice(0, 1) });
    $("rate").value = rate;
    $("ring").oninput = $("rate").oninput = () => this.review(this.text);
    $("boards").onchange = () => this.choose([...this.chosen, $("boards").value]);
  }

  choose(chosen) {
    this.chosen = chosen;
    this.review(this.text);
  }

  async review(text, wait = CHECK_MS) {
    const turn = ++this.turn, pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    // Resolves to nothing once a later review has begun.
    const latest = async (path, body, ms) => {
      let answer = { stale: true };
      while (answer.stale) {
        await pause(ms);
        if (turn !== this.turn) return null;
        answer = await this.post(path, { text, ...body });
        ms = FIT_MS; // another page's question took its place
      }
      return turn === this.turn ? answer : null;
    };
    this.text = text;
    this.showPlans(true);
    let checked, fitted = {}, failure = "";
    try {
      if (!(checked = await latest("check", {}, wait))) return;
      this.forms = { ...this.forms, ...checked.forms };
      put("summary", checked.summary ?? "");
      this.take(checked.problem);
      if (!checked.problem) {
        const [ring, rate] = [["ring", "The number of boards"], ["rate", "The mean rate"]].map(([id, what]) => readNumber($(id).value, what));
        if (!(fitted = await latest("fit", { boards: this.chosen, ring, rate }, FIT_MS))) return;
        this.take(fitted.problem);
      }
    } catch (error) {
      if (turn !== this.turn) return;
      failure = error.message;
    }
    this.plans = fitted.plans ?? [];
    const notes = [failure, ...(fitted.warnings ?? []), ...this.overrides.map((x) => `The command line sets ${x}.`)];
    fill($("warnings"), notes.filter(Boolean), (line) => el("li", { className: "warning" }, line));
    this.showPlans(false);
  }

  take(problem = null) {
    this.problem = problem;
    Object.assign($("problem"), { textContent: problem?.message ?? "", hidden: !problem });
    this.changed();
  }

  showPlans(waiting) {
    const others = this.boards.filter((name) => !this.chosen.includes(name));
    fill($("boards"), ["", ...others], (value) => el("option", { value }, value || "Add a board…"));
    for (const { title, open } of $("plans").querySelectorAll("details")) this.opened[title] = open;
    const plans = this.chosen.map((name) => (!waiting && this.plans.find((x) => x.name === name)) || { name, waiting });
    fill($("plans"), plans, ({ name, fits, timely, verdict, lines = [], waiting }) => {
      const [className, words] = !verdict ? ["quiet", waiting ? "checking…" : "not known"]
        : !fits ? ["bad", "does not fit"] : timely ? ["good", "fits and keeps time"] : ["doubtful", "fits"];
      const onclick = () => this.choose(this.chosen.filter((x) => x !== name));
      return el("li", {},
        el("details", { title: name, open: this.opened[name] },
          el("summary", {}, el("b", { className }, `${name}: ${words}`), verdict && ` – ${verdict}`), el("p", {}, lines.join("\n"))),
        el("button", { type: "button", onclick, ariaLabel: `Remove ${name}` }, "×"));
    });
  }
}
