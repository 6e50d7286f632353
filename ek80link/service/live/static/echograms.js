// The echograms together, and the tools above them.

import { colourTable, paintLegend } from "./colours.js";
import { byId, setText } from "./dom.js";
import { Echogram } from "./echogram.js";
import { byFrequency, signed } from "./format.js";
import { Plot, redrawAll } from "./plot.js";
import { keep, recall } from "./stored.js";

const TOOLS = ["palette", "threshold", "range", "span"];
const MOST_IN_ONE_COLUMN = 4;
// A channel is flagged after this many seconds and this many intervals without a ping.
const [QUIET_S, QUIET_INTERVALS] = [5, 3];

export class Echograms {
  #panels = new Map();
  #box = byId("echograms");
  #view;
  #zoom;

  // `zoom` gets a channel, a time and a band of depths.
  constructor(notes, zoom) {
    this.#view = { notes };
    this.#zoom = zoom;
    for (const id of TOOLS) {
      const tool = byId(id);
      const usual = tool.value;
      tool.value = recall(id) ?? usual;
      tool.value ||= usual;
      tool.addEventListener("input", () => {
        keep(id, tool.value);
        this.#restyle();
      });
    }
    new Plot(byId("legend"), (pen, width, _, ink) => paintLegend(pen, width, ink, this.#view));
    this.#restyle();
    addEventListener("themechange", () => this.#restyle());
    // A tap's readout stays until a tap elsewhere, or Escape.
    addEventListener("pointerdown", ({ target }) => this.#dismissReadouts(target));
    addEventListener("keydown", ({ key }) => key === "Escape" && this.#dismissReadouts(null));
  }

  add(columns) {
    for (const column of columns) this.#panel(column.channel).add(column);
  }

  clear() {
    for (const panel of this.#panels.values()) panel.clear();
  }

  // The status says which channels there are.
  describe({ channels: unsorted, control: { interval }, own_files: own }) {
    const channels = byFrequency(unsorted);
    const seconds = Math.max(interval.measured_s ?? 0, interval.read_back_s ?? 0);
    const quietAfterS = Math.max(QUIET_S, QUIET_INTERVALS * seconds);
    for (const channel of channels) this.#panel(channel.id).describe(channel, quietAfterS, own?.fm_late_s[channel.id]);
    for (const [id, panel] of this.#panels) {
      if (channels.some((channel) => channel.id === id)) continue;
      panel.plot.discard();
      this.#panels.delete(id);
    }
    const nodes = channels.map((channel) => this.#panel(channel.id).node);
    const shown = this.#box.children;
    if (nodes.length !== shown.length || nodes.some((node, index) => node !== shown[index])) {
      this.#box.replaceChildren(...nodes);
      this.#box.classList.toggle("many", nodes.length > MOST_IN_ONE_COLUMN);
      this.#showAlone();
    }
  }

  #panel(id) {
    if (!this.#panels.has(id)) {
      const enlarge = () => {
        keep("alone", recall("alone") === id ? null : id, false);
        this.#showAlone();
      };
      this.#panels.set(id, new Echogram(this.#view, { enlarge, zoom: (band) => this.#zoom({ channel: id, ...band }) }));
    }
    return this.#panels.get(id);
  }

  #dismissReadouts(kept) {
    for (const { node, pointer } of this.#panels.values()) if (!node.contains(kept)) pointer.dismiss();
  }

  // The choice is the tab's, and waits for a channel that is away.
  #showAlone() {
    const chosen = this.#panels.get(recall("alone"));
    this.#box.classList.toggle("solo", chosen !== undefined);
    for (const panel of this.#panels.values()) {
      panel.node.classList.toggle("alone", panel === chosen);
      setText(panel.enlarge, panel === chosen ? "Show all" : "Enlarge");
    }
  }

  #restyle() {
    const view = this.#view;
    view.night = document.documentElement.classList.contains("night");
    view.palette = byId("palette").value;
    for (const id of ["threshold", "range", "span"]) view[id] = Number(byId(id).value);
    view.table = colourTable(view);
    view.bottomInks = view.night ? ["#000", "#b3a692"] : ["#fff", "#000"];
    setText(byId("threshold-value"), `${signed(view.threshold)} dB`);
    redrawAll();
  }
}
