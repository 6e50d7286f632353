// What is drawn over an echogram's samples: axes, the bottom, passive pings, pauses and notes.

import * as format from "./format.js";
import { label, rule, ticks } from "./plot.js";

// The margins round the samples.
export const [LEFT, TOP, BELOW] = [48, 5, 18];
const TIME_LABEL_PX = 130;
const [HATCH_PX, BAND_PX, PASSIVE_LABEL_PX] = [14, 15, 48];
// A wait between columns that is both this long and this many times the one before is marked.
const [PAUSE_S, PAUSE_RATIO] = [3, 4];

// Noise looks much like empty water, so each run of passive pings is hatched and named.
export function paintPassive(pen, { columns, down, x }, ink) {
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

export function paintBottom(pen, { columns, range, x, y }, [halo, core]) {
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

export function paintAxes(pen, { columns, range, across, down, x, y }, ink) {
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

// A dashed line where pinging paused, and a flag where a note was made. Notes come newest first.
export function paintMarks(pen, { columns, down, x }, ink, notes) {
  const wait = (index) => columns[index].time - columns[index - 1].time;
  for (let index = 2; index < columns.length; index++) {
    if (wait(index) < 0 || wait(index) > Math.max(PAUSE_S, PAUSE_RATIO * wait(index - 1))) {
      rule(pen, ink.text, x(index), TOP, x(index), TOP + down, [4, 4]);
    }
  }
  for (const note of notes) {
    if (note.seq < columns[0].seq) break;
    const index = columns.findIndex((column) => column.seq > note.seq);
    if (index < 1) continue;
    rule(pen, ink.accent, x(index), TOP, x(index), TOP + down, [1, 3]);
    pen.fillStyle = ink.accent;
    pen.fill(new Path2D(`M${x(index) - 5} ${TOP + down} h11 l-5.5 -9 z`));
  }
}
