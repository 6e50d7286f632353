// The strip of the last 24 hours, in <section id="day">.

import { button, byId, element, setChildren, setText } from "./dom.js";
import { fetched, isThin } from "./fetched.js";
import { clock, dayAndTime, duration, grouped } from "./format.js";
import { Plot, label, rule } from "./plot.js";
import { openReview } from "./review.js";

const [DAY_S, HOUR_S] = [86400, 3600];
// Seconds between requests while nothing changes, and at least: on a full link, and on a thin one.
const [EVERY_S, THIN_EVERY_S, LEAST_S, THIN_LEAST_S] = [60, 600, 2, 60];
const [LEFT, BELOW, LEAST_PX, HOUR_LABEL_PX, REACH_PX, TOUCH_REACH_PX] = [60, 16, 2, 42, 4, 12];
const LANES = ["Recording", "Alarms", "Notes", "Transects"];
// In the order of painting: lane, colour and name.
const KINDS = {
  stopped: [0, "muted", "Stopped"],
  "partly lost": [0, "warn", "Partly lost"],
  lost: [0, "bad", "Lost"],
  alarm: [1, "bad", "Alarm"],
  note: [2, "text", "Note"],
  transect: [3, "accent", "Transect"],
};

const canvas = Object.assign(element("canvas"), { tabIndex: 0, ariaLabel: "The last 24 hours. The arrow keys step through its marks." });
const [title, sums] = [element("h2", "", "Last 24 hours"), Object.assign(element("ul"), { id: "day-sums" })];
const words = Object.assign(element("p"), { id: "day-mark", role: "status" });
const opener = button("Look back", () => lookBack());
byId("day").append(element("header", "", title, sums), canvas, element("footer", "", words, opener));

const plot = new Plot(canvas, paint);
let day = null;
// What is pointed at: a `time`, and the `marks` there.
let chosen = null;
let [askedAt, state, outdated, loading] = [-Infinity, "", true, false];

export function showDay({ alarms, control, sounder, recording, transect, summary }) {
  const { outages, pings_lost: lost } = summary.day;
  const present = JSON.stringify([Object.keys(alarms), control.pinging, sounder.connected, recording.recording, transect, outages, Object.keys(lost)]);
  outdated ||= present !== state;
  state = present;
  const [every, least] = isThin() ? [THIN_EVERY_S, THIN_LEAST_S] : [EVERY_S, LEAST_S];
  if (!loading && !document.hidden && performance.now() - askedAt >= 1000 * (outdated ? least : every)) load();
}

export const refreshDay = () => (outdated = true);

async function load() {
  [askedAt, outdated, loading] = [performance.now(), false, true];
  const answer = await fetched("day").catch((error) => error);
  loading = false;
  const failed = answer instanceof Error;
  outdated ||= failed;
  if (!failed) day = answer;
  byId("day").classList.toggle("old", failed);
  setText(title, `${day ? `24 hours to ${clock(day.now).slice(0, 5)} UTC` : "Last 24 hours"}${failed ? ": not updated" : ""}`);
  if (day) showSums();
  plot.redraw();
}

// The share of a mark's span that it fills. It is under 1 where the mark stands for several.
const share = ({ start, end, seconds }) => (end > start ? Math.min(1, seconds / (end - start)) : 1);

function showSums() {
  const of = (kind) => day.marks.filter((mark) => mark.kind === kind);
  const total = (kind, from) => of(kind).reduce((sum, mark) => sum + share(mark) * Math.max(0, mark.end - Math.max(mark.start, from)), 0);
  const recorded = Math.max(0, day.now - day.known_from - total("stopped", day.known_from) - total("lost", day.known_from));
  const partly = of("partly lost").reduce((sum, mark) => sum + mark.count, 0);
  const hours = (seconds) => (seconds < 2 * HOUR_S ? duration(seconds) : `${(seconds / HOUR_S).toFixed(1)} h`);
  setChildren(sums, [
    element("li", "", `Recorded ${hours(recorded)}`),
    element("li", "stopped", `Stopped ${hours(total("stopped", day.now - DAY_S))}`),
    element("li", "lost", `Lost ${hours(total("lost", day.now - DAY_S))}`),
    ...(partly ? [element("li", "partly", `Partly lost ${grouped(partly)}×`)] : []),
  ]);
}

const xOf = (time) => LEFT + Math.max(0, 1 - (day.now - time) / DAY_S) * (canvas.clientWidth - LEFT - LEAST_PX);
const laneHeight = () => (canvas.clientHeight - BELOW) / LANES.length;

function paint(pen, width, height, ink) {
  if (!day) return;
  const style = getComputedStyle(canvas);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  const tall = laneHeight() - 3;
  const fill = (name, lane, start, end, part = 1) => {
    const [left, high] = [Math.round(xOf(start)), Math.max(2, Math.round(tall * part))];
    pen.fillStyle = colour(name);
    pen.fillRect(left, Math.round(lane * laneHeight() + (tall - high) / 2), Math.max(LEAST_PX, Math.round(xOf(end)) - left), high);
  };
  LANES.forEach((name, lane) => {
    label(pen, ink.muted, name, 0, lane * laneHeight() + tall / 2 + 1, "left");
    fill("grid", lane, day.now - DAY_S, day.now);
  });
  // Pale, so that a loss stands out to an eye that cannot tell red from green.
  pen.globalAlpha = 0.4;
  fill("good", 0, day.known_from, day.now);
  pen.globalAlpha = 1;
  for (const [kind, [lane, name]] of Object.entries(KINDS)) {
    for (const mark of day.marks.filter((each) => each.kind === kind)) {
      const { start, end } = mark;
      // Stopped is a thin bar and partly lost a band, so that neither is told by its colour alone.
      if (kind === "stopped") fill("grid", lane, start, end, share(mark));
      const part = { stopped: share(mark) / 3, "partly lost": 0.6, lost: Math.max(0.3, share(mark)) }[kind];
      fill(name, lane, start, end, part);
      if (kind !== "transect") continue;
      rule(pen, ink.card, xOf(start) - 1, lane * laneHeight(), xOf(start) - 1, lane * laneHeight() + tall);
      const fits = pen.measureText(mark.texts[0]).width + 6 < xOf(end) - xOf(start);
      if (fits) label(pen, colour("on-accent"), mark.texts[0], xOf(start) + 3, lane * laneHeight() + tall / 2 + 1, "left");
    }
  }
  const step = HOUR_S * ([1, 2, 3, 4].find((hours) => (hours * (width - LEFT)) / 24 >= HOUR_LABEL_PX) ?? 6);
  for (let time = Math.ceil((day.now - DAY_S) / step) * step; xOf(time) < width - 16; time += step) {
    rule(pen, ink.muted, xOf(time), height - BELOW - 2, xOf(time), height - BELOW + 1);
    label(pen, ink.muted, clock(time).slice(0, 5), xOf(time), height - 6);
  }
  if (chosen) rule(pen, ink.text, xOf(chosen.time), 0, xOf(chosen.time), height - BELOW);
}

// A pixel is minutes wide, so the nearest marks within reach are meant, and the time is then inside the first.
function point({ offsetX: x, offsetY: y, pointerType }) {
  if (!day || x < LEFT) return choose(null);
  const lane = Math.floor(y / laneHeight());
  const time = Math.min(day.now, day.now - DAY_S * (1 - (x - LEFT) / (xOf(day.now) - LEFT)));
  const off = (mark) => Math.max(xOf(mark.start) - x, x - xOf(mark.end), 0);
  const near = day.marks.filter((mark) => KINDS[mark.kind][0] === lane && off(mark) <= (pointerType === "touch" ? TOUCH_REACH_PX : REACH_PX));
  const marks = near.sort((one, other) => off(one) - off(other));
  const [first] = marks;
  const isNarrow = first && xOf(first.end) - xOf(first.start) < 2 * REACH_PX;
  choose({ marks, time: isNarrow ? first.start : Math.min(Math.max(time, first?.start ?? time), first?.end ?? time) });
}

function choose(given) {
  chosen = given;
  const { time, marks = [] } = given ?? {};
  const lines = marks.slice(0, 3).map(markText);
  if (marks.length > 3) lines.push(`and ${marks.length - 3} more here`);
  setText(words, given ? lines.join("\n") || `${dayAndTime(time * 1000)} · ${coverageAt(time)}` : "");
  plot.redraw();
}

function coverageAt(time) {
  const mark = day.marks.find(({ kind, start, end }) => ["lost", "stopped"].includes(kind) && start <= time && time <= end);
  if (mark) return `${share(mark) < 1 ? "At times " + mark.kind : KINDS[mark.kind][2]}: ${mark.texts[0]}`;
  return time < day.known_from ? "The journal says nothing of this time" : "Recorded";
}

function markText({ kind, start, end, seconds, texts, count, under_way: underWay }) {
  const until = underWay ? " until now" : end > start ? ` to ${clock(end)}` : "";
  const amount = [count > 1 && `${grouped(count)} times`, seconds > 0 && duration(seconds) + (count > 1 ? " in all" : "")].filter(Boolean);
  return `${KINDS[kind][2]}, ${dayAndTime(start * 1000, true)}${until}${amount.length ? ` (${amount.join(", ")})` : ""} · ${texts.join(" · ")}`;
}

// The strip goes by the service's clock, and the files by the sounder's.
function lookBack() {
  if (!chosen) return openReview();
  const [, aheadS] = day.sounder_ahead.findLast(([since]) => since <= chosen.time);
  openReview({ time: chosen.time + aheadS });
}

let touched = false;
canvas.onpointermove = point;
canvas.onpointerdown = (event) => {
  touched = event.pointerType === "touch";
  point(event);
};
// A tap only tells, since a finger cannot point without it. The button then opens.
canvas.onclick = () => touched || (chosen && lookBack());
canvas.onkeydown = (event) => {
  if (event.key === "Enter") lookBack();
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!by || !day?.marks.length) return;
  const marks = [...day.marks].sort((one, other) => one.start - other.start);
  const place = marks.indexOf(chosen?.marks[0]);
  const mark = marks.at(place < 0 ? -1 : (place + by) % marks.length);
  choose({ marks: [mark], time: Math.max(mark.start, day.now - DAY_S) });
};
addEventListener("pointerdown", ({ target }) => byId("day").contains(target) || (chosen && choose(null)));
addEventListener("keydown", ({ key }) => key === "Escape" && choose(null));
