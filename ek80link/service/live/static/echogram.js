// One channel's scrolling echogram. The newest ping is at the right.

import { STEP_DB, SV_FLOOR_DB } from "./colours.js";
import { button, element, setText } from "./dom.js";
import * as format from "./format.js";
import { BELOW, LEFT, TOP, paintAxes, paintBottom, paintMarks, paintPassive } from "./overlays.js";
import { Plot, rule } from "./plot.js";
import { Pointer } from "./pointer.js";
import { Cells } from "./cells.js";

const MAX_COLUMNS = 1000;
// Fewer columns than were asked for are stretched to fill the width, down to this many.
const LEAST_SPAN = 60;
const MAX_ROWS = 600;
// The cursor's lines stop this far short of what they point at.
const CLEAR_PX = 5;

const reach = (column) => column.top_m + column.levels.length * column.step_m;
const clamp = (value, most) => Math.min(Math.max(value, 0), most);

export class Echogram {
  #columns = [];
  // How the columns were last laid out.
  #frame = null;
  #bitmap = document.createElement("canvas");
  #title = element("h3");
  #name = element("span", "name");
  #flags = element("span", "flags");
  #bottom = element("span", "bottom");
  #readout = element("output", "readout");

  // `view` is shared by all channels: the colour table, range, span, and the notes' numbers.
  // `zoom` gets a time and a band of depths.
  constructor(view, { enlarge, zoom }) {
    const canvas = element("canvas");
    this.view = view;
    this.enlarge = button("Enlarge", enlarge);
    const zoomAll = button("Zoom", () => zoom(this.#band()));
    this.node = element(
      "article",
      "echogram",
      element("header", "", this.#title, this.#name, this.#flags, this.#bottom, zoomAll, this.enlarge),
      element("div", "plot", canvas, this.#readout),
    );
    this.plot = new Plot(canvas, (...given) => this.#paint(...given));
    this.pointer = new Pointer(canvas, () => this.plot.redraw(), (from, to) => zoom(this.#band(from, to)));
    this.#readout.onclick = this.pointer.dismiss;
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
    setText(this.#title, format.kilohertz(channel));
    setText(this.#name, facts.join(" · "));
    setText(this.#flags, flags.filter(Boolean).join(" · "));
    this.plot.canvas.setAttribute("aria-label", `Echogram of ${channel.id}`);
    this.plot.redraw();
  }

  // Between two points; with none, all that is shown, at the ping that was tapped if one was.
  #band(from, to = this.pointer.at) {
    const { columns = [], range, down, x } = this.#frame ?? {};
    if (!columns.length) return {};
    const index = to && clamp(Math.floor((((from ?? to).x + to.x) / 2 - x(0)) / (x(1) - x(0))), columns.length - 1);
    const depths = from ? [from, to].map(({ y }) => clamp(((y - TOP) / down) * range, range)) : [0, range];
    return { time: columns[index]?.time, top_m: Math.min(...depths), bottom_m: Math.max(...depths) };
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
    const room = [Math.floor((LEFT + across - frame.x(0)) * devicePixelRatio), Math.min(MAX_ROWS, Math.round(down * devicePixelRatio))];
    frame.cells = new Cells(columns, range, ...room);
    this.#frame = frame;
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

  #paintSamples(pen, { cells, across, down, x }) {
    Object.assign(this.#bitmap, { width: cells.width, height: cells.height });
    this.#bitmap.getContext("2d").putImageData(cells.image(this.view.table), 0, 0);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(this.#bitmap, x(0), TOP, LEFT + across - x(0), down);
  }

  // Gives the words for what is under it.
  #paintCursor(pen, { cells, across, down, x }, ink) {
    const { at, dragFrom } = this.pointer;
    if (!at) return "";
    const [right, foot] = [LEFT + across, TOP + down];
    if (dragFrom) rule(pen, ink.accent, LEFT, dragFrom.y, right, dragFrom.y);
    if (at.x < x(0) || at.x >= right || at.y < TOP || at.y >= foot) return "";
    for (const [end, side] of [[LEFT, -1], [right, 1]]) rule(pen, ink.accent, end, at.y, at.x + side * CLEAR_PX, at.y);
    for (const [end, side] of [[TOP, -1], [foot, 1]]) rule(pen, ink.accent, at.x, end, at.x, at.y + side * CLEAR_PX);
    this.#readout.classList.toggle("low", at.y < TOP + down / 2);
    const { column, level, metres } = cells.at((at.x - x(0)) / (right - x(0)), (at.y - TOP) / down);
    return `${levelText(column, level)}   ${metres.toFixed(1)} m   ${format.clock(column.time)}`;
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
