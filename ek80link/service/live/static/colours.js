// Colour scales for the bytes of a column, and their legend.

import { signed } from "./format.js";
import { label } from "./plot.js";

export const STEP_DB = 0.5;
export const SV_FLOOR_DB = -120;
// Twelve colours of 3 dB, as on the EK500.
const SPAN_DB = 36;
const NIGHT_BRIGHTNESS = 0.65;
const LABEL_PX = 34;

const EK500 = [
  [159, 159, 159], [95, 95, 95], [0, 0, 255], [0, 0, 127], [0, 191, 0], [0, 127, 0],
  [255, 255, 0], [255, 127, 0], [255, 0, 191], [255, 0, 0], [166, 83, 60], [120, 60, 40],
];
// On black the weaker grey must be the darker, and dimmed pure blues would vanish.
const EK500_ON_BLACK = [[70, 70, 70], [125, 125, 125], [70, 110, 255], [40, 50, 200]];
// Nine evenly spaced points of viridis, by Nathaniel Smith, Stéfan van der Walt and Eric Firing (CC0).
const VIRIDIS = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];

// Each takes a share of the span, which is negative below the threshold.
const PALETTES = {
  ek500(share, night) {
    if (share < 0) return night ? [0, 0, 0] : [255, 255, 255];
    const index = Math.min(EK500.length - 1, Math.floor(share * EK500.length + 1e-9));
    return (night && EK500_ON_BLACK[index]) || EK500[index];
  },
  viridis(share) {
    if (share < 0) return [20, 0, 30];
    const place = Math.min(share, 1) * (VIRIDIS.length - 1);
    const index = Math.min(Math.floor(place), VIRIDIS.length - 2);
    return VIRIDIS[index].map((low, part) => low + (VIRIDIS[index + 1][part] - low) * (place - index));
  },
};

const levelOf = (svDb) => (svDb - SV_FLOOR_DB) / STEP_DB;

// One pixel for each byte. Byte 0, no data, is transparent.
export function colourTable({ palette, threshold, night }) {
  const rgba = new Uint8ClampedArray(256 * 4);
  for (let level = 1; level < 256; level++) {
    const colour = PALETTES[palette](((level - levelOf(threshold)) * STEP_DB) / SPAN_DB, night);
    rgba.set([...colour.map((part) => part * (night ? NIGHT_BRIGHTNESS : 1)), 255], level * 4);
  }
  return new Uint32Array(rgba.buffer);
}

export function paintLegend(pen, width, ink, { table, threshold }) {
  const [left, right, steps] = [44, width - 12, SPAN_DB / STEP_DB];
  const x = (step) => Math.round(left + ((right - left) * step) / steps);
  const rgba = new Uint8Array(table.buffer);
  for (let step = 0; step < steps; step++) {
    const at = (levelOf(threshold) + step) * 4;
    pen.fillStyle = `rgb(${rgba.slice(at, at + 3).join()})`;
    pen.fillRect(x(step), 3, x(step + 1) - x(step), 12);
  }
  const every = [6, 12].find((decibels) => x(decibels / STEP_DB) - left >= LABEL_PX) ?? 18;
  for (let above = 0; above <= SPAN_DB; above += every) {
    label(pen, ink.muted, signed(threshold + above), x(above / STEP_DB), 25);
  }
  label(pen, ink.muted, "Sv, dB", 0, 10, "left");
}
