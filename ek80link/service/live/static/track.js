// The ship's track, north up, with no chart under it.

import { byId, say, setText } from "./dom.js";
import { coordinate, duration } from "./format.js";
import { Plot, label, roundStep, rule } from "./plot.js";

const MAX_POINTS = 10800;
const METRES_A_DEGREE = 60 * 1852;
const KNOTS_PER_M_S = 3600 / 1852;
const LEAST_SPAN_M = 100;
const MARGIN_PX = 14;
const OLD_S = 10;

export class Track {
  #points = [];
  #heading;
  #plot = new Plot(byId("track"), (...given) => this.#paint(...given));

  restart(points) {
    this.#points = points;
    this.#heading = undefined;
    say(byId("position"), "No position");
    setText(byId("motion"), "");
    this.#plot.redraw();
  }

  move({ latitude, longitude, heading_deg: heading, speed_m_s: speed, age_s: age }) {
    this.#points.push([latitude, longitude]);
    if (this.#points.length > MAX_POINTS) this.#points.shift();
    this.#heading = heading;
    const place = `${coordinate(latitude, "NS")} · ${coordinate(longitude, "EW")}`;
    if (age > OLD_S) say(byId("position"), `${place}, ${duration(age)} old`, "warn");
    else say(byId("position"), place);
    const motion = [];
    if (heading !== undefined) motion.push(`heading ${String(Math.round(heading) % 360).padStart(3, "0")}°`);
    if (speed !== undefined) motion.push(`${(speed * KNOTS_PER_M_S).toFixed(1)} kn`);
    setText(byId("motion"), motion.join(" · "));
    this.#plot.redraw();
  }

  #paint(pen, width, height, ink) {
    if (!this.#points.length) return;
    const [east, south] = offsets(this.#points);
    const scale = Math.min(fit(east, width), fit(south, height));
    const x = (metres) => width / 2 + (metres - middle(east)) * scale;
    const y = (metres) => height / 2 + (metres - middle(south)) * scale;
    const [shipX, shipY] = [x(0), y(0)];
    paintGrid(pen, width, height, ink, scale);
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

// Metres east and south of the last point, the short way round the date line.
function offsets(points) {
  const [latitude, longitude] = points.at(-1);
  const shrink = Math.cos((latitude * Math.PI) / 180);
  return [
    points.map((point) => (((point[1] - longitude + 540) % 360) - 180) * shrink * METRES_A_DEGREE),
    points.map((point) => (latitude - point[0]) * METRES_A_DEGREE),
  ];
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
