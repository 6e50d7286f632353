// The zones around the track: fetched for the view in hand, and drawn under it.

import { fetched, isThin } from "./fetched.js";
import { label } from "./plot.js";

export const METRES_A_DEGREE = 60 * 1852;
// Outlines are fetched for this many times the view, and again when that has shrunk to a part of them.
const [AHEAD, TOO_COARSE] = [2, 6];
const [LEAST_S, THIN_LEAST_S, RETRY_S, MAX_RADIUS_M] = [1, 10, 10, 2e7];

// Degrees east, the short way round.
export const eastOf = (from, longitude) => ((longitude - from + 540) % 360) - 180;

export class Zones {
  // Status's word on the zone that matters most. Null with no zones.
  nearest = null;
  #held = null;
  #version = null;
  #notBefore = 0;
  #changed;

  constructor(changed) {
    this.#changed = changed;
  }

  describe({ control, config }) {
    this.nearest = control.zone;
    this.#version = config.loaded;
    if (!this.nearest) this.#held = null;
  }

  // `ship` is its latitude and longitude, and the view reaches `radius` metres from it.
  async cover(ship, radius) {
    if (!this.nearest || this.#covers(ship, radius) || performance.now() < this.#notBefore) return;
    const asked = { latitude: ship[0], longitude: ship[1], radius_m: Math.min(Math.ceil(AHEAD * radius), MAX_RADIUS_M) };
    const version = this.#version;
    this.#notBefore = Infinity;
    const answer = await fetched("zones", asked).catch(() => null);
    this.#notBefore = performance.now() + 1000 * (answer ? (isThin() ? THIN_LEAST_S : LEAST_S) : RETRY_S);
    this.#held = { ...asked, ...answer, version, failed: !answer };
    this.#changed();
  }

  #covers([latitude, longitude], radius) {
    const held = this.#held;
    if (!held || held.failed || held.version !== this.#version || held.radius_m > TOO_COARSE * radius) return false;
    const east = eastOf(held.longitude, longitude) * Math.cos((latitude * Math.PI) / 180);
    const moved = Math.max(Math.abs(east), Math.abs(latitude - held.latitude)) * METRES_A_DEGREE;
    return moved + radius <= held.radius_m || held.radius_m === MAX_RADIUS_M;
  }

  // `place` gives the pixel of a latitude and of degrees east of the ship, and `scale` is pixels a metre.
  paint(pen, width, height, ink, { ship, place, scale }) {
    if (!this.#held) return [];
    const { zones = [], longitude, failed, left_out: leftOut } = this.#held;
    const style = getComputedStyle(pen.canvas);
    const shift = eastOf(ship[1], longitude) - longitude;
    const named = new Map();
    for (const zone of zones) {
      const colour = style.getPropertyValue(zone.action === "silent" ? "--bad" : "--warn");
      const rings = zone.rings.map((ring) => ring.map(([latitude, east]) => place(latitude, east + shift)));
      const path = new Path2D(rings.map((ring) => `M${[ring[0], ...ring].join("L")}`).join(""));
      pen.save();
      Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineCap: "round", globalAlpha: 0.14 });
      if (zone.has_area) pen.fill(path, "evenodd");
      // A round stroke as wide as both margins covers just what lies within the margin.
      pen.lineWidth = 2 * zone.margin_m * scale;
      if (zone.margin_m) pen.stroke(path);
      Object.assign(pen, { globalAlpha: 1, lineWidth: rings[0].length < 4 && !zone.has_area ? 3 : 1.5 });
      if (zone.action !== "silent" && rings[0].length > 3) pen.setLineDash([5, 4]);
      pen.stroke(path);
      pen.restore();
      const points = rings.flat();
      const reach = zone.margin_m * scale;
      const meets = (axis, size) => points.some((each) => each[axis] > -reach) && points.some((each) => each[axis] < size + reach);
      if (meets(0, width) && meets(1, height)) named.set(`${zone.name} (${zone.action})`, colour);
    }
    const lines = [...named].slice(0, 3);
    const more = named.size - lines.length;
    if (failed) lines.push(["The zones could not be fetched", ink.text]);
    else if (more || leftOut) lines.push([leftOut ? "Further parts are not drawn" : `and ${more} more`, ink.muted]);
    return lines;
  }
}

// In the lower right corner, the nearest first, where they hide the least.
export function paintNames(pen, width, height, ink, lines) {
  lines.forEach(([text, colour], index) => {
    const y = height - 8 - 14 * (lines.length - 1 - index);
    Object.assign(pen, { strokeStyle: ink.card, lineWidth: 3, textAlign: "right" });
    pen.strokeText(text, width - 3, y);
    label(pen, colour, text, width - 3, y, "right");
  });
}
