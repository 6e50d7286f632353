// Zoom and look back: a dialog that shows one channel from the recorded files.
//
// Each of the values that `openReview` takes may be left out.
// `time` is seconds since 1970 on the sounder's clock, as a column has it, and by default the newest ping's.

import { SV_FLOOR_DB, colourTable, paintLegend } from "./colours.js";
import { button, byId, element, say } from "./dom.js";
import { fetched, isThin } from "./fetched.js";
import { duration, grouped, kilohertz, signed } from "./format.js";
import { Plot } from "./plot.js";
import { findGaps, reach } from "./raster.js";
import { ReviewPlot } from "./review-plot.js";

const SPANS_S = [10, 30, 120, 300, 600, 1800, 3600];
const [USUAL_SPAN_S, DAY_S, MAX_RANGE_M] = [120, 86400, 20000];
// A time this near to the present is shown with what led up to it, and not in the middle.
const RECENT_S = 5;
const TIME = /^(?:(\d{4}-\d\d-\d\d)[ T]+)?(\d\d?)[:.]?(\d\d)(?:[:.]?(\d\d))?\s*(?:Z|UTC)?$/i;

const made = (tag, id, properties = {}) => Object.assign(element(tag), { id: `review-${id}` }, properties);
const depthField = (id) => made("input", id, { type: "number", min: 0, max: MAX_RANGE_M, step: "any", required: true });
const step = (ariaLabel, act, ...words) => Object.assign(element("button", "step", ...words), { type: "button", ariaLabel, onclick: act });
const iso = (seconds) => new Date(Math.round(seconds * 1000)).toISOString();

const channels = made("select", "channel", { ariaLabel: "Channel" });
const time = made("input", "time", { ariaLabel: "Time in UTC", placeholder: "2024-05-01 14:00", autocomplete: "off" });
const span = made("select", "span", { ariaLabel: "Span" });
const [top, bottom] = [depthField("top"), depthField("bottom")];
const threshold = made("input", "threshold", { type: "range" });
const facts = made("p", "facts", { className: "caption", role: "status" });
const [canvas, legend, readout] = [made("canvas", "picture", { role: "img", ariaLabel: "Recorded echoes" }), made("canvas", "legend"), made("p", "value")];
const timeForm = element("form", "", step("Earlier", () => move(-1), "◀", element("span", "", " Earlier")), time, element("button", "", "Go"));
const bandForm = element("form", "", element("label", "", "From", top), element("label", "", "to", bottom, "m"), element("button", "", "Show"));
const newest = button("Newest", () => look({ start: null, mark: null }));
const dialog = Object.assign(element("dialog"), { id: "review", ariaLabel: "Look back" });
timeForm.append(step("Later", () => move(1), element("span", "", "Later "), "▶"));
bandForm.append(button("All", () => look({ top_m: null, bottom_m: null })));
span.append(...SPANS_S.map((seconds) => new Option(duration(seconds), seconds)));
dialog.append(
  element("div", "bar", element("h2", "", "Look back"), channels, span, newest, Object.assign(button("Close", () => dialog.close()), { id: "review-close" })),
  element("div", "bar", timeForm, bandForm),
  element("div", "bar", element("label", "", "Threshold", threshold), legend),
  readout,
  element("div", "plot", canvas),
  facts,
);
document.body.append(dialog);

const style = {};
const picture = new ReviewPlot(canvas, readout, (...band) => chooseBand(...band.map((metres) => Number(metres.toFixed(2)))));
const scale = new Plot(legend, (pen, width, _, ink) => paintLegend(pen, width, ink, style));
// What is wanted: `channel`, `start`, `seconds`, `top_m`, `bottom_m`, and a time to `mark`. Null is the default.
let wanted = { seconds: USUAL_SPAN_S };
let shown = null;
let loading = false;
// The channel is only the one that was last looked at, so another will do.
let isGuess = false;

export function openReview({ channel, time: mark = null, top_m = null, bottom_m = null } = {}) {
  const { min, max, value } = byId("threshold");
  Object.assign(threshold, { min, max, value });
  restyle();
  shown = null;
  picture.show(null);
  // It is not modal, so that Stop and the state of the link stay in view.
  byId("scroller").inert = true;
  place();
  dialog.show();
  byId("review-close").focus();
  isGuess = !channel;
  look({ channel: channel ?? wanted.channel, top_m, bottom_m, ...around(mark, wanted.seconds) });
}

// The device's clock may be wrong, but then the time is only drawn in the middle.
function around(mark, seconds) {
  if (mark === null) return { mark, start: null };
  const sincePast = Date.now() / 1000 - mark;
  return { mark, start: mark - seconds + (sincePast > -RECENT_S ? Math.min(seconds / 2, Math.max(sincePast, 0.01)) : seconds / 2) };
}

// One request is under way at a time, and the next asks for whatever is wanted by then.
async function look(changes) {
  wanted = { ...wanted, ...changes };
  if (loading) return;
  const asked = wanted;
  const { mark, start, ...query } = asked;
  dialog.ariaBusy = loading = true;
  say(facts, "Reading…");
  const answer = await fetched("echoes", { ...query, start: start && iso(start), thin: isThin() || null }).catch((error) => error);
  dialog.ariaBusy = loading = false;
  if (!dialog.open) return;
  if (asked !== wanted) return look({});
  if (answer instanceof Error) {
    picture.show((shown = null));
    return say(facts, answer.message, "bad");
  }
  if (isGuess && asked.channel && !answer.columns.length && answer.channels.length) return look({ channel: null });
  isGuess = false;
  if (answer.cut && answer.end - answer.start > 1) {
    // A span that fits is asked for again, if the limit has cut off what it was to lead up to.
    const seconds = Math.max(1, Math.floor(0.9 * (answer.end - (answer.columns[0]?.time ?? answer.start))));
    if (start === null || mark > answer.end) return look({ seconds, ...around(mark, seconds) });
  }
  show(answer);
}

function show(answer) {
  const pings = answer.columns;
  for (const ping of pings) ping.levels = Uint8Array.from(atob(ping.levels), (character) => character.charCodeAt(0));
  const from = wanted.top_m ?? 0;
  const to = wanted.bottom_m ?? Math.max(from + 1, ...pings.map(reach), pings.length ? 0 : (shown?.bottom ?? 100));
  shown = { ...answer, top: from, bottom: to, mark: wanted.mark, gaps: findGaps(pings, answer.start, answer.end) };
  wanted = { ...wanted, channel: answer.channel, start: answer.start, seconds: Math.max(1, answer.end - answer.start) };
  picture.show(shown);
  showChoices();
  say(facts, describe(shown).filter(Boolean).join(" "), answer.cut || answer.unreadable.length ? "warn" : undefined);
}

function showChoices() {
  const listed = shown.channels.map((each) => new Option(`${kilohertz(each)} · ${each.id}`, each.id));
  if (shown.channel && !listed.some((each) => each.value === shown.channel)) listed.push(new Option(shown.channel));
  channels.replaceChildren(...listed);
  channels.value = shown.channel;
  const seconds = Math.round(wanted.seconds);
  const spans = [...new Set([...SPANS_S, seconds])].sort((one, other) => one - other);
  span.replaceChildren(...spans.map((each) => new Option(duration(each), each, false, each === seconds)));
  time.value = iso(middle()).slice(0, 19).replace("T", " ");
  [top.value, bottom.value] = [shown.top, shown.bottom].map((metres) => Number(metres.toFixed(2)));
}

function describe({ columns: pings, channels: recorded, cut, unreadable, start, end }) {
  const most = Math.max(...pings.map((ping) => ping.samples));
  const binM = Number(Math.max(...pings.map((ping) => ping.step_m)).toPrecision(2));
  const power = pings.find((ping) => ping.quantity === "power");
  const resolution = most === 1 ? `with every sample (${binM} m)` : `in means of ${most} samples (${binM} m): choose a narrower band to see each`;
  return [
    pings.length ? `${grouped(pings.length)} pings, ${resolution}.` : `${recorded.length ? "This channel has no pings" : `Nothing was ${unreadable.length ? "found" : "recorded"}`} in this span.`,
    cut && `Only ${duration(end - start)} can be shown at once here.`,
    power && `Some pings have no Sv, so their power is drawn, ${signed(SV_FLOOR_DB - power.floor_db)} dB below the legend's figures.`,
    pings.some((ping) => ping.passive) && "A coloured bar above marks passive pings.",
    unreadable.length && `Could not be read: ${unreadable.join("; ")}.`,
  ];
}

function middle() {
  const { start, seconds, mark } = wanted;
  return mark ?? (start === null ? Date.now() / 1000 : start + seconds / 2);
}

function move(spans) {
  if (wanted.start !== null) look({ start: wanted.start + spans * wanted.seconds, mark: null });
}

// With no date it is on the day that is shown, or the day before if that would be still to come.
function goToTime() {
  const [, date, hours, minutes, seconds = "00"] = TIME.exec(time.value.trim()) ?? [];
  let mark = Date.parse(`${date ?? iso(middle()).slice(0, 10)}T${hours?.padStart(2, "0")}:${minutes}:${seconds}Z`) / 1000;
  if (!(mark > 0) || (date && !iso(mark).startsWith(date))) return say(facts, "Write the time in UTC, as 14:05 or 2024-05-01 14:05:30.", "bad");
  if (!date && mark > Math.max(Date.now() / 1000, middle()) + 3600) mark -= DAY_S;
  look(around(mark, wanted.seconds));
}

function chooseBand(one, other) {
  if (one === other) say(facts, "The band's two ends must differ.", "bad");
  else look({ top_m: Math.min(one, other), bottom_m: Math.max(one, other) });
}

function restyle() {
  const night = document.documentElement.classList.contains("night");
  Object.assign(style, { night, palette: byId("palette").value, threshold: threshold.valueAsNumber });
  picture.colour((style.table = colourTable(style)));
  scale.redraw();
}

const place = () => dialog.style.setProperty("--from", `${byId("scroller").getBoundingClientRect().top}px`);

for (const [form, act] of [[timeForm, goToTime], [bandForm, () => chooseBand(top.valueAsNumber, bottom.valueAsNumber)]]) {
  form.onsubmit = (event) => {
    event.preventDefault();
    act();
  };
}
channels.onchange = () => look({ channel: channels.value });
span.onchange = () => look({ ...around(middle(), Number(span.value)), mark: wanted.mark, seconds: Number(span.value) });
threshold.oninput = restyle;
dialog.onclose = () => (byId("scroller").inert = dialog.open);
addEventListener("themechange", () => dialog.open && restyle());
addEventListener("keydown", ({ key }) => key === "Escape" && !document.querySelector("dialog:modal") && dialog.close());
// The header's links lead to what lies under the dialog.
addEventListener("click", ({ target }) => target.closest?.("header a") && dialog.close());
new ResizeObserver(place).observe(byId("scroller"));
