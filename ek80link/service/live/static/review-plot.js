// The look-back's picture: time across and range down, with its readout and the drag that chooses a band.

import { STEP_DB } from "./colours.js";
import { setText } from "./dom.js";
import { clock, duration, signed } from "./format.js";
import { Plot, label, rule, ticks } from "./plot.js";
import { Raster } from "./raster.js";

const [LEFT, TOP, BELOW] = [54, 6, 18];
const [DRAG_PX, HATCH_PX, WORDS_PX, TIME_LABEL_PX] = [10, 12, 64, 80];
const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800];

export class ReviewPlot {
  #shown = null;
  #table;
  #raster = null;
  #picture = null;
  #pointer = null;
  #dragFrom = null;

  // `onBand` gets the top and the bottom of a band that was dragged out, in metres.
  constructor(canvas, readout, onBand) {
    this.readout = readout;
    this.plot = new Plot(canvas, (...given) => this.#paint(...given));
    const point = (event) => {
      const box = canvas.getBoundingClientRect();
      this.#pointer = event && { x: Math.floor(event.clientX - box.left) - LEFT, y: Math.floor(event.clientY - box.top) - TOP };
      this.plot.redraw();
    };
    canvas.addEventListener("pointerdown", (event) => {
      point(event);
      if (event.button) return;
      this.#dragFrom = this.#pointer.y;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", point);
    canvas.addEventListener("pointerup", (event) => {
      point(event);
      const band = this.#dragged();
      this.#dragFrom = null;
      if (band) onBand(...band.map((y) => this.#metres(y)));
    });
    canvas.addEventListener("pointercancel", () => (this.#dragFrom = null));
    // A finger leaves as soon as it lifts, and would take the value with it.
    canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || point(null));
  }

  // `shown` is an answer of the route, with its `top`, `bottom` and `gaps`, and a time to `mark`; or null.
  show(shown) {
    this.#shown = shown;
    this.#raster = this.#pointer = null;
    this.plot.redraw();
  }

  colour(table) {
    this.#table = table;
    this.#picture = null;
    this.plot.redraw();
  }

  #metres(y) {
    const { top, bottom } = this.#shown;
    return top + ((bottom - top) * y) / this.#raster.height;
  }

  // The rows from and to which the pointer has been dragged, or null.
  #dragged() {
    if (this.#dragFrom === null || !this.#pointer || !this.#raster) return null;
    const ends = [this.#dragFrom, this.#pointer.y].map((y) => Math.min(Math.max(y, 0), this.#raster.height));
    return Math.abs(ends[0] - ends[1]) < DRAG_PX ? null : ends.sort((one, other) => one - other);
  }

  #paint(pen, width, height, ink) {
    const [across, down] = [width - LEFT, height - TOP - BELOW];
    const shown = this.#shown;
    pen.translate(LEFT, TOP);
    pen.fillStyle = ink.field;
    pen.fillRect(0, 0, across, down);
    if (!shown) return setText(this.readout, "");
    if (this.#raster?.width !== across || this.#raster.height !== down) {
      [this.#raster, this.#picture] = [new Raster(shown, across, down), null];
    }
    const frame = { across, down, x: (time) => ((time - shown.start) / (shown.end - shown.start)) * across };
    paintGaps(pen, frame, ink, shown.gaps);
    pen.imageSmoothingEnabled = false;
    pen.drawImage((this.#picture ??= this.#raster.picture(this.#table)), 0, 0);
    paintPassive(pen, frame, ink, shown.columns);
    paintAxes(pen, frame, ink, shown);
    setText(this.readout, this.#paintPointer(pen, frame, ink));
  }

  // Gives the words for what is under it.
  #paintPointer(pen, { across, down }, ink) {
    const band = this.#dragged();
    if (band) {
      pen.fillStyle = "rgb(0 0 0 / 45%)";
      pen.fillRect(0, 0, across, band[0]);
      pen.fillRect(0, band[1], across, down - band[1]);
      for (const y of band) rule(pen, ink.accent, 0, y, across, y);
      return `${band.map((y) => this.#metres(y).toFixed(1)).join(" to ")} m`;
    }
    const { x, y } = this.#pointer ?? {};
    if (!(x >= 0 && x < across && y >= 0 && y < down)) return "";
    // The lines stop short, so that the pixel itself can be seen.
    for (const [from, to] of [[0, x - 4], [x + 5, across]]) if (from < to) rule(pen, ink.accent, from, y, to, y);
    for (const [from, to] of [[0, y - 4], [y + 5, down]]) if (from < to) rule(pen, ink.accent, x, from, x, to);
    const found = this.#raster.at(x, y);
    if (found) return pixelText(found);
    const { start, end, gaps } = this.#shown;
    const time = start + ((x + 0.5) / across) * (end - start);
    const gap = gaps.find(([from, to]) => from <= time && time <= to);
    return gap ? `No pings recorded from ${gap.map(clock).join(" to ")} (${duration(gap[1] - gap[0])})` : "";
  }
}

function pixelText({ ping, level, metres }) {
  const bound = { 1: "≤ ", 255: "≥ " }[level] ?? "";
  const value = level ? `${ping.quantity} ${bound}${signed(ping.floor_db + level * STEP_DB, 1)} dB` : "No data";
  const time = new Date(Math.round(ping.time * 1000)).toISOString().slice(11, 23);
  return `${ping.passive ? "Passive: " : ""}${value}   ${metres.toFixed(ping.step_m < 0.5 ? 2 : 1)} m   ${time}`;
}

// Hatched, since empty water is blank too. The bar above shows even a gap that is narrower than a pixel.
function paintGaps(pen, { down, x }, ink, gaps) {
  for (const [left, right] of gaps.map((gap) => gap.map(x))) {
    pen.fillStyle = ink.text;
    pen.fillRect(left, -TOP, Math.max(right - left, 2), TOP - 2);
    pen.save();
    pen.beginPath();
    pen.rect(left, 0, right - left, down);
    pen.clip();
    pen.fillStyle = ink.line;
    pen.fill();
    for (let at = left - down; at < right; at += HATCH_PX) rule(pen, ink.muted, at, 0, at + down, down, [2, 3]);
    if (right - left > WORDS_PX) {
      pen.fillStyle = ink.card;
      pen.fillRect((left + right) / 2 - 30, down / 2 - 10, 60, 20);
      label(pen, ink.text, "No pings", (left + right) / 2, down / 2);
    }
    pen.restore();
  }
}

// Above the picture, so that it hides no pixel.
function paintPassive(pen, { x }, ink, pings) {
  pen.fillStyle = ink.accent;
  for (const ping of pings) {
    if (ping.passive) pen.fillRect(x(ping.time), -TOP, x(ping.until) - x(ping.time) + 1, TOP);
  }
}

// All of it lies outside the picture, whose colours are then exactly those of the legend.
function paintAxes(pen, { across, down, x }, ink, { start, end, top, bottom, mark }) {
  pen.strokeStyle = ink.line;
  pen.strokeRect(-0.5, -0.5, across + 1, down + 1);
  for (const metres of ticks(top, bottom, down / 32)) {
    const y = ((metres - top) / (bottom - top)) * down;
    rule(pen, ink.muted, -5, y, -2, y);
    label(pen, ink.muted, `${metres} m`, -7, y, "right");
  }
  const step = TIME_STEPS_S.find((seconds) => x(start + seconds) >= TIME_LABEL_PX) ?? TIME_STEPS_S.at(-1);
  for (let time = Math.ceil(start / step) * step; x(time) < across - 24; time += step) {
    rule(pen, ink.muted, x(time), down + 1, x(time), down + 3);
    label(pen, ink.muted, clock(time), x(time), down + 12);
  }
  if (mark >= start && mark <= end) {
    pen.fillStyle = ink.accent;
    pen.fill(new Path2D(`M${x(mark)} ${down} l5 7 h-10 z`));
  }
}
