// Populations as boxes and projections as arrows. Where a box stands is not part of the file.

import { nameOf, part, word } from "./items.js";

const LONGEST = 26; // letters in a line of a box
const MOST_LABELLED = 24; // arrows
const STYLE = [
  { selector: "node", style: {
    shape: "round-rectangle", width: "data(width)", height: "data(height)", label: "data(label)",
    "text-wrap": "wrap", "text-valign": "center", "font-size": 13, "font-family": "system-ui, sans-serif",
    "background-color": "#eaf3fa", "border-width": 1.5, "border-color": "#0072b2" } },
  { selector: "node[?source]", style: { "background-color": "#f2f2f2", "border-color": "#666", "border-style": "dashed" } },
  { selector: "edge", style: {
    "curve-style": "bezier", "control-point-step-size": 50, width: 2, "line-color": "#556", label: "data(label)",
    "target-arrow-shape": "triangle", "target-arrow-color": "#556", "arrow-scale": 1.2, "font-size": 11,
    "text-background-color": "white", "text-background-opacity": 0.9, "text-background-padding": 2 } },
  { selector: "edge:loop", style: { "control-point-step-size": "data(reach)", "loop-direction": "0deg", "loop-sweep": "-50deg" } },
  { selector: "edge[?inhibits]", style: { "target-arrow-shape": "circle", "line-color": "#c2571a", "target-arrow-color": "#c2571a" } },
  { selector: "node.current", style: { "border-width": 3.5 } },
  { selector: "edge.current", style: { width: 4.5, "z-index": 2 } },
  { selector: ".wrong", style: { "underlay-color": "#e0281c", "underlay-opacity": 0.35, "underlay-padding": 7 } },
];

function box(item) {
  const model = word(item, "model") || word(item, "program"), size = word(item, "size");
  const wrapped = nameOf(item).match(new RegExp(`.{1,${LONGEST}}`, "gsu")) ?? [];
  const lines = [...wrapped, `${size || "?"} × ${model.slice(0, LONGEST) || "?"}`];
  const width = 7.4 * Math.max(...lines.map((line) => line.length)) + 20, height = 15 * lines.length + 16;
  const source = ["poisson", "spike_source"].includes(model.toLowerCase());
  return { id: item.id, label: lines.join("\n"), width, height, source };
}

function arrow(item, labelled, boxes) {
  const [source, target] = ["from", "to"].map((key) => `populations:${word(item, key)}`);
  const weight = part(item.values, "weight") ?? part(item.values, "coupling");
  const plain = /^[-+.\de_]{1,9}$/.test(weight?.toml ?? "") ? weight.toml : "";
  const negative = /^[^\d]*-\s*[\d.]/.test(weight?.toml ?? "") !== word(item, "scale").startsWith("-");
  const inhibits = negative || /^(inh|gaba)/i.test(word(item, "receptor"));
  const reach = 0.75 * (boxes.get(source)?.height ?? 0) + 12;
  return { id: item.id, source, target, inhibits, reach, label: labelled ? word(item, "name") || plain : "" };
}

export class Graph {
  constructor(container, chosen) {
    this.cy = cytoscape({ container, style: STYLE, maxZoom: 1.3, minZoom: 0.1, autounselectify: true });
    this.cy.on("tap", "node, edge", ({ target }) => chosen(target.id()));
    new ResizeObserver(() => container.clientWidth && this.cy.resize().fit(undefined, 16)).observe(container);
  }

  show(outline, current, wrong) {
    const { cy } = this, of = (kind) => outline.filter((item) => item.kind === kind);
    const boxes = new Map(of("populations").map((item) => [item.id, box(item)]));
    const arrows = of("projections").map((item, _, all) => arrow(item, all.length <= MOST_LABELLED, boxes))
      .filter(({ source, target }) => boxes.has(source) && boxes.has(target));
    const key = JSON.stringify([[...boxes.values()], arrows]);
    if (key !== this.key) {
      const places = cy.nodes().map((node) => ({ ...node.position() })), kept = places.length === boxes.size;
      cy.elements().remove();
      cy.add([...boxes.values()].map((data, n) => ({ group: "nodes", data, position: kept ? places[n] : undefined })));
      cy.add(arrows.map((data) => ({ group: "edges", data })));
      if (!kept) this.arrange();
      if (!kept || arrows.length !== this.arrows) cy.fit(undefined, 16);
      Object.assign(this, { key, arrows: arrows.length });
    }
    cy.elements().forEach((x) => void x.toggleClass("current", x.id() === current).toggleClass("wrong", x.id() === wrong));
  }

  // On an ellipse, in the file's order, so that no arrow runs through a box.
  arrange() {
    const nodes = this.cy.nodes(), count = nodes.length;
    const [width, height] = ["width", "height"].map((key) => nodes.max((x) => x.data(key)).value ?? 0);
    const across = Math.max(200, (count * (width + 30)) / 5.5), down = Math.max(95, (count * (height + 35)) / 5.5);
    nodes.positions((_, n) => {
      const angle = Math.PI + (2 * Math.PI * n) / count + (count > 2 && count % 2 ? 0.45 : 0);
      return { x: across * Math.cos(angle), y: down * Math.sin(angle) };
    });
  }
}
