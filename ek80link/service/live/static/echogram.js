// One channel's scrolling echogram. The newest ping is at the right.

import { STEP_DB, SV_FLOOR_DB } from "./colours.js";
import { element, setText } from "./dom.js";
import * as format from "./format.js";
import { Plot, label, rule, ticks } from "./plot.js";

const MAX_COLUMNS = 1000;
// Fewer columns than were asked for are stretched to fill the width, down to this many.
const LEAST_SPAN = 60;
const MAX_ROWS = 600;
const [LEFT, TOP, BELOW] = [48, 5, 18];
const TIME_LABEL_PX = 130;
const [HATCH_PX, BAND_PX, PASSIVE_LABEL_PX] = [14, 15, 48];
// A wait between columns that is both this long and this many times the one before is marked.
const [PAUSE_S, PAUSE_RATIO] = [3, 4];

const reach = (column) => column.top_m + column.levels.length * column.step_m;
const binAt = (column, metres) => Math.floor((metres - column.top_m) / column.step_m);

export class Echogram {
  #columns = [];
  #pointer = null;
  #bitmap = document.createElement("canvas");
  #title = element("h3");
  #name = element("span", "name");
  #flags = element("span", "flags");
  #bottom = element("span", "bottom");
  #readout = element("output", "readout");

  // `view` is shared by all channels: the colour table, range, span, and the notes' numbers.
  constructor(view) {
    const canvas = element("canvas");
    this.view = view;
    this.button = element("button", "", "Enlarge");
    this.node = element(
      "article",
      "echogram",
      element("header", "", this.#title, this.#name, this.#flags, this.#bottom, this.button),
      element("div", "plot", canvas, this.#readout),
    );
    this.plot = new Plot(canvas, (...given) => this.#paint(...given));
    const point = (event) => this.#point({ x: event.offsetX, y: event.offsetY });
    canvas.addEventListener("pointermove", point);
    canvas.addEventListener("pointerdown", point);
    // A finger leaves as soon as it lifts, and would take the value with it.
    canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || this.#point(null));
  }

  // Live columns come oldest first and history newest first, so each belongs at one end.
  add(column) {
    const levels = Uint8Array.from(atob(column.levels), (character) => character.charCodeAt(0));
    const columns = this.#columns;
    if (columns.length && column.seq < columns[0].seq) columns.unshift({ ...column, levels });
    else columns.push({ ...column, levels });
    if (columns.length > MAX_COLUMNS) columns.shift();
    this.plot.redraw();
  }

  clear() {
    this.#columns = [];
    this.plot.redraw();
  }

  // `channel` is its entry in the status. `lateS` is given for an FM channel that is drawn from the EK80's file.
  describe(channel, quietAfterS, lateS) {
    const facts = [channel.id];
    if (channel.pulse_s) facts.push(`${Number((channel.pulse_s * 1000).toFixed(3))} ms`);
    if (channel.power_w && !channel.passive) facts.push(`${Math.round(channel.power_w)} W`);
    const newest = this.#columns.at(-1);
    this.quiet = channel.age_s === null || channel.age_s > quietAfterS;
    const flags = [
      this.quiet && (channel.age_s === null ? "No pings" : `No ping for ${format.duration(channel.age_s)}`),
      channel.passive && "Passive",
      lateS !== undefined && `From the EK80's file, ${lateS === null ? "some seconds" : format.duration(Math.max(lateS, 1))} late`,
      newest?.quantity === "power"
        ? `Power: scale ${format.signed(newest.floor_db - SV_FLOOR_DB)} dB`
        : newest?.nominal
          ? "Nominal gain"
          : lateS === undefined && channel.calibration === "uncalibrated" && "Effective pulse unknown",
    ];
    setText(this.#title, channel.frequency_hz ? `${Number((channel.frequency_hz / 1000).toFixed(1))} kHz` : "");
    setText(this.#name, facts.join(" · "));
    setText(this.#flags, flags.filter(Boolean).join(" · "));
    this.plot.canvas.setAttribute("aria-label", `Echogram of ${channel.id}`);
    this.plot.redraw();
  }

  #point(pointer) {
    this.#pointer = pointer;
    this.plot.redraw();
  }

  #paint(pen, width, height, ink) {
    const columns = this.#columns.slice(-this.view.span);
    const span = Math.max(LEAST_SPAN, columns.length);
    const range = this.view.range || Math.max(1, ...columns.map(reach));
    const [across, down] = [width - LEFT, height - TOP - BELOW];
    const frame = {
      columns, range, across, down,
      x: (index) => LEFT + ((span - columns.length + index) * across) / span,
      y: (metres) => TOP + (metres / range) * down,
    };
    pen.fillStyle = ink.field;
    pen.fillRect(LEFT, TOP, across, down);
    if (columns.length) {
      this.#paintSamples(pen, frame);
      paintPassive(pen, frame, ink);
      paintBottom(pen, frame, this.view.bottomInks);
      paintAxes(pen, frame, ink);
      paintMarks(pen, frame, ink, this.view.notes);
    }
    pen.strokeStyle = ink.line;
    pen.strokeRect(LEFT + 0.5, TOP + 0.5, across - 1, down - 1);
    setText(this.#readout, this.#paintCursor(pen, frame, ink));
    setText(this.#bottom, this.quiet ? "" : bottomText(columns.at(-1)));
  }

  #paintSamples(pen, { columns, range, across, down, x }) {
    const rows = Math.min(MAX_ROWS, Math.round(down * devicePixelRatio));
    const image = new ImageData(columns.length, rows);
    const pixels = new Uint32Array(image.data.buffer);
    const { table } = this.view;
    columns.forEach((column, index) => {
      const { levels } = column;
      for (let row = 0; row < rows; row++) {
        // The strongest of the bins in a row, so that a thin layer cannot fall between two rows.
        const first = Math.max(0, binAt(column, (row * range) / rows));
        const end = Math.min(levels.length, Math.max(first + 1, binAt(column, ((row + 1) * range) / rows)));
        let level = 0;
        for (let bin = first; bin < end; bin++) level = Math.max(level, levels[bin]);
        pixels[row * columns.length + index] = table[level];
      }
    });
    Object.assign(this.#bitmap, { width: columns.length, height: rows });
    this.#bitmap.getContext("2d").putImageData(image, 0, 0);
    pen.imageSmoothingEnabled = columns.length > across * devicePixelRatio;
    pen.drawImage(this.#bitmap, x(0), TOP, LEFT + across - x(0), down);
  }

  // Gives the words for what is under it.
  #paintCursor(pen, { columns, range, across, down, x }, ink) {
    if (!this.#pointer) return "";
    const pointer = this.#pointer;
    const column = columns[Math.floor((pointer.x - x(0)) / (x(1) - x(0)))];
    const metres = ((pointer.y - TOP) / down) * range;
    if (!column || metres < 0 || metres > range) return "";
    rule(pen, ink.accent, LEFT, pointer.y, LEFT + across, pointer.y);
    rule(pen, ink.accent, pointer.x, TOP, pointer.x, TOP + down);
    this.#readout.classList.toggle("right", pointer.x < LEFT + across / 2);
    const value = levelText(column, column.levels[binAt(column, metres)]);
    return `${value}   ${metres.toFixed(1)} m   ${format.clock(column.time)}`;
  }
}

function levelText(column, level) {
  if (!level) return "No data";
  const bound = { 1: "≤ ", 255: "≥ " }[level] ?? "";
  return `${column.passive ? "Passive: " : ""}${column.quantity} ${bound}${format.signed(column.floor_db + level * STEP_DB, 1)} dB`;
}

function bottomText(column) {
  if (!column) return "";
  if (column.bottom_m === undefined) return "No bottom";
  return `Bottom ${column.bottom_m.toFixed(1)} m${column.datum === "transducer" ? "" : ` below ${column.datum}`}`;
}

// Noise looks much like empty water, so each run of passive pings is hatched and named.
function paintPassive(pen, { columns, down, x }, ink) {
  let first = 0;
  columns.forEach((column, index) => {
    if (!column.passive) first = index + 1;
    if (!column.passive || columns[index + 1]?.passive) return;
    const [left, right] = [x(first), x(index + 1)];
    pen.save();
    pen.beginPath();
    pen.rect(left, TOP, right - left, down);
    pen.clip();
    for (let at = left - down; at < right; at += HATCH_PX) rule(pen, ink.muted, at, TOP + down, at + down, TOP);
    pen.fillStyle = ink.accent;
    pen.fillRect(left, TOP, right - left, BAND_PX);
    if (right - left > PASSIVE_LABEL_PX) label(pen, ink.field, "Passive", (left + right) / 2, TOP + BAND_PX / 2, "center");
    pen.restore();
  });
}

function paintBottom(pen, { columns, range, x, y }, [halo, core]) {
  const path = new Path2D();
  let joined = false;
  columns.forEach((column, index) => {
    const shown = column.datum === "transducer" && column.bottom_m >= 0 && column.bottom_m <= range;
    if (shown && !joined) path.moveTo(x(index), y(column.bottom_m));
    if (shown) path.lineTo(x(index + 0.5), y(column.bottom_m));
    joined = shown;
  });
  for (const [colour, width] of [[halo, 3], [core, 1.5]]) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.stroke(path);
  }
}

function paintAxes(pen, { columns, range, across, down, x, y }, ink) {
  for (const metres of ticks(0, range, down / 24)) {
    rule(pen, "rgb(128 128 128 / 25%)", LEFT - 3, y(metres), LEFT + across, y(metres));
    label(pen, ink.muted, `${metres} m`, LEFT - 6, y(metres), "right");
  }
  // Counted from the newest ping, so that the labels stand still while the picture moves.
  const every = Math.ceil(TIME_LABEL_PX / (x(1) - x(0)));
  for (let index = columns.length - 1; index >= 0 && x(index) > LEFT + 24; index -= every) {
    const align = index === columns.length - 1 ? "right" : "center";
    rule(pen, ink.muted, x(index + 0.5), TOP + down, x(index + 0.5), TOP + down + 2);
    label(pen, ink.muted, format.clock(columns[index].time), x(index + 0.5), TOP + down + 11, align);
  }
}

// A dashed line where pinging paused, and a flag where a note was made.
function paintMarks(pen, { columns, down, x }, ink, notes) {
  const wait = (index) => columns[index].time - columns[index - 1].time;
  for (let index = 2; index < columns.length; index++) {
    if (wait(index) < 0 || wait(index) > Math.max(PAUSE_S, PAUSE_RATIO * wait(index - 1))) {
      rule(pen, ink.text, x(index), TOP, x(index), TOP + down, [4, 4]);
    }
  }
  for (const note of notes) {
    const index = columns.findIndex((column) => column.seq > note.seq);
    if (index < 1) continue;
    rule(pen, ink.accent, x(index), TOP, x(index), TOP + down, [1, 3]);
    pen.fillStyle = ink.accent;
    pen.fill(new Path2D(`M${x(index) - 5} ${TOP + down} h11 l-5.5 -9 z`));
  }
}
