// The ship's track, north up, with the zones but no chart under it.

import { button, byId, say, setText } from "./dom.js";
import { coordinate, duration } from "./format.js";
import { Plot, label, roundStep, rule } from "./plot.js";
import { METRES_A_DEGREE, Zones, eastOf, paintNames } from "./zones.js";

const MAX_POINTS = 10800;
const KNOTS_PER_M_S = 3600 / 1852;
const LEAST_SPAN_M = 100;
const MARGIN_PX = 14;
const OLD_S = 10;
// The view takes in the nearest zone when its margin is within three miles, and then reaches at least so far.
const [NEAR_ZONE_M, LEAST_ZONE_REACH_M] = [3 * 1852, 500];

export class Track {
  #points = [];
  #heading;
  #plot = new Plot(byId("track"), (...given) => this.#paint(...given));
  #zones = new Zones(() => this.#plot.redraw());
  // Null until a person has chosen.
  #fitsZone = null;
  #fit = button("", () => {
    this.#fitsZone = !this.#zoneReach();
    this.#showFit();
  });

  constructor() {
    byId("track").after(Object.assign(this.#fit, { id: "track-fit", hidden: true }));
  }

  describe(status) {
    this.#zones.describe(status);
    this.#showFit();
  }

  restart(points) {
    this.#points = points;
    this.#heading = undefined;
    byId("track").classList.add("old");
    say(byId("position"), "No position");
    setText(byId("motion"), "");
    this.#plot.redraw();
  }

  move({ latitude, longitude, heading_deg: heading, speed_m_s: speed, age_s: age }) {
    this.#points.push([latitude, longitude]);
    if (this.#points.length > MAX_POINTS) this.#points.shift();
    this.#heading = heading;
    const place = `${coordinate(latitude, "NS")} · ${coordinate(longitude, "EW")}`;
    byId("track").classList.toggle("old", age > OLD_S);
    if (age > OLD_S) say(byId("position"), `${place}, ${duration(age)} old`, "warn");
    else say(byId("position"), place);
    const motion = [];
    if (heading !== undefined) motion.push(`heading ${String(Math.round(heading) % 360).padStart(3, "0")}°`);
    if (speed !== undefined) motion.push(`${(speed * KNOTS_PER_M_S).toFixed(1)} kn`);
    setText(byId("motion"), motion.join(" · "));
    this.#plot.redraw();
  }

  #showFit() {
    this.#fit.hidden = this.#zones.nearest?.distance_m == null;
    setText(this.#fit, this.#zoneReach() ? "Fit track" : "Fit zone");
    this.#plot.redraw();
  }

  // Metres all round the ship that the view must take in.
  #zoneReach() {
    const { distance_m: distance = null, margin_m: margin } = this.#zones.nearest ?? {};
    if (distance === null || !(this.#fitsZone ?? distance - margin < NEAR_ZONE_M)) return 0;
    return Math.max(LEAST_ZONE_REACH_M, 1.1 * distance, 1.1 * margin);
  }

  #paint(pen, width, height, ink) {
    if (!this.#points.length) return;
    const ship = this.#points.at(-1);
    const eastM = METRES_A_DEGREE * Math.cos((ship[0] * Math.PI) / 180);
    const east = this.#points.map((point) => eastOf(ship[1], point[1]) * eastM);
    const south = this.#points.map((point) => (ship[0] - point[0]) * METRES_A_DEGREE);
    const [across, down] = [east, south].map((metres) => [...metres, -this.#zoneReach(), this.#zoneReach()]);
    const scale = Math.min(fit(across, width), fit(down, height));
    const [shipX, shipY] = [width / 2 - middle(across) * scale, height / 2 - middle(down) * scale];
    const place = (latitude, degrees) => [shipX + degrees * eastM * scale, shipY + (ship[0] - latitude) * METRES_A_DEGREE * scale];
    this.#zones.cover(ship, Math.max(shipX, shipY, width - shipX, height - shipY) / scale);
    paintGrid(pen, width, height, ink, scale);
    paintNames(pen, width, height, ink, this.#zones.paint(pen, width, height, ink, { ship, place, scale }));
    pen.beginPath();
    east.forEach((metres, index) => pen.lineTo(shipX + metres * scale, shipY + south[index] * scale));
    Object.assign(pen, { strokeStyle: ink.accent, lineWidth: 2, fillStyle: ink.text });
    pen.stroke();
    pen.translate(shipX, shipY);
    pen.rotate(((this.#heading ?? 0) * Math.PI) / 180);
    const dot = "M-4 0 a4 4 0 1 0 8 0 a4 4 0 1 0 -8 0";
    pen.fill(new Path2D(this.#heading === undefined ? dot : "M0 -10 L6 7 L0 3 L-6 7 z"));
  }
}

const middle = (values) => (Math.min(...values) + Math.max(...values)) / 2;

function fit(values, pixels) {
  return (pixels - 2 * MARGIN_PX) / Math.max(LEAST_SPAN_M, Math.max(...values) - Math.min(...values));
}

function paintGrid(pen, width, height, ink, scale) {
  const metres = roundStep(30 / scale);
  const side = metres * scale;
  for (let x = 0; x < width; x += side) rule(pen, ink.grid, x, 0, x, height);
  for (let y = height - 1; y > 0; y -= side) rule(pen, ink.grid, 0, y, width, y);
  rule(pen, ink.muted, 0, height - 1, side, height - 1);
  label(pen, ink.muted, metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 3, height - 10, "left");
  label(pen, ink.muted, "N ↑", 3, 8, "left");
}
