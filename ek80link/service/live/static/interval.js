// The ping interval: its figures, changing it, and leaving Single step.

import { confirmed } from "./dialogs.js";
import { byId, on, setText } from "./dom.js";
import { NOTHING, interval as inWords } from "./format.js";
import { order, refuse } from "./orders.js";
import { offer } from "./remedies.js";

export const WILL_TRANSMIT =
  "The sounder will transmit. Make sure that the transducers are in the water and no diver is near.";
const MODES = ["auto", "max"];
const UNITS_S = { ms: 0.001, s: 1 };
// An interval is asked about if it is over this many seconds, or this many times longer or shorter than now.
const [LONG_S, SURPRISING_RATIO] = [30, 5];

const [field, unit] = [byId("interval"), byId("interval-unit")];
let present = {};
let unitChosen = false;

export const inSingleStep = () => present.mode?.toLowerCase() === "single step";

export function showInterval({ interval }) {
  present = interval;
  const { requested, mode, read_back_s: seconds } = interval;
  const readBack = { maximum: "max", "single step": "single" }[mode?.toLowerCase()] ?? inWords(seconds);
  setText(byId("requested"), MODES.includes(requested) ? requested : inWords(interval.requested_s));
  setText(byId("read-back"), mode === null ? NOTHING : readBack);
  setText(byId("measured"), inWords(interval.measured_s));
  setText(byId("owner"), requested && interval.who ? `set by ${interval.who}` : "");
  for (const each of MODES) byId(each).setAttribute("aria-pressed", requested === each);
  // People type in the unit of the figures above the field. It never changes under their hands.
  if (seconds && !unitChosen && !field.value && !field.form.contains(document.activeElement)) {
    unit.value = inWords(seconds).split(" ")[1];
  }
}

export function leaveSingleStep() {
  const { requested, requested_s: requestedS, read_back_s: readBackS } = present;
  return set(MODES.includes(requested) ? { mode: requested } : { seconds: requestedS ?? readBackS });
}

async function set(wanted) {
  const text = wanted.mode ?? inWords(wanted.seconds);
  const start = inSingleStep();
  if (start && !(await confirmed(`Leave Single step, and ping at ${text}?`, WILL_TRANSMIT, "Start pinging"))) return false;
  return order(`Interval ${text}`, "PUT", "ping-interval", { ...wanted, start });
}

function typedSeconds() {
  const [, number, typedUnit] = field.value.trim().toLowerCase().match(/^(\d+[.,]?\d*|[.,]\d+) *(ms|s)?$/) ?? [];
  return Number((Number(number?.replace(",", ".")) * UNITS_S[typedUnit ?? unit.value]).toFixed(6));
}

function isMeant(seconds) {
  const now = present.measured_s ?? present.read_back_s;
  const ratio = now ? Math.max(seconds / now, now / seconds) : 1;
  if (seconds <= LONG_S && ratio <= SURPRISING_RATIO) return true;
  return confirmed(`Ping once every ${inWords(seconds)}?`, `The interval is now ${inWords(now)}.`, "Set it");
}

on("interval-form", "submit", async () => {
  const seconds = typedSeconds();
  if (!(seconds >= UNITS_S.ms)) refuse("ping-interval", "Interval: write a number, as 500 ms or 1.5 s.");
  else if ((await isMeant(seconds)) && (await set({ seconds }))) [field.value, unitChosen] = ["", false];
});
unit.addEventListener("input", () => (unitChosen = true));
for (const mode of MODES) on(mode, "click", () => set({ mode }));
offer("interval VALUE --start", "Leave Single step", () => inSingleStep() && leaveSingleStep());
offer("interval", "Change the interval", () => field.focus());
