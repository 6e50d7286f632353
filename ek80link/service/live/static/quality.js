// The quality of each channel's echoes over the last five minutes.

import { byId, element, setChildren, setText } from "./dom.js";
import { byFrequency, grouped, kilohertz, signed } from "./format.js";

const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${Math.round(share * 100)}%`);
// In the order of the table's head.
const MEASURES = {
  noise_db: ["Noise", (value, bound) => `${bound ? "≤" : ""}${signed(value)}`],
  usable_range_m: ["Usable range", (value, bound) => `${bound ? "≥" : ""}${grouped(value)}`],
  bubble_share: ["Bubbles", percent],
  interference_share: ["Spikes", percent],
  seabed_share: ["Seabed", percent],
  nasc: ["NASC", (value) => grouped(value < 10 ? value : Math.round(value))],
};

export function showQuality({ quality = [], channels }) {
  const rows = byFrequency(channels).flatMap((channel) => {
    const figures = quality.find((each) => each.channel === channel.id);
    return figures ? [{ ...figures, name: kilohertz(channel) || channel.id }] : [];
  });
  setChildren(byId("quality"), rows.map(row));
  const reasons = rows.flatMap(unknowns);
  byId("quality-unknown").hidden = !reasons.length;
  setText(byId("quality-count"), `? means “cannot tell”: see why (${reasons.length})`);
  setChildren(byId("quality-reasons"), reasons.map((text) => element("li", "", text)));
}

function row(figures) {
  const cell = ([key, [, write]]) => element("td", "", figures[key] === null ? "?" : write(figures[key], figures.noise_is_upper_bound));
  return element("tr", "", element("th", "", figures.name.replace(" kHz", "")), ...Object.entries(MEASURES).map(cell));
}

// One line for each reason that the channel has.
function unknowns({ name, cannot_tell: reasons }) {
  const keys = Object.keys(MEASURES).filter((key) => key in reasons);
  return [...new Set(keys.map((key) => reasons[key]))].map((reason) => {
    const measures = keys.filter((key) => reasons[key] === reason).map((key) => MEASURES[key][0]);
    return `${name} (${measures.join(", ")}): ${reason.replace("cannot tell: ", "")}.`;
  });
}
