// The multibeam's latest soundings, seen from astern.

import { byId, say, setText } from "./dom.js";
import { duration, signed } from "./format.js";
import { Plot, label, rule, ticks } from "./plot.js";

const [LEFT, TOP, BELOW] = [42, 6, 16];
const OLD_S = 10;

export class Swath {
  #swaths = [];
  #plot = new Plot(byId("swath"), (...given) => this.#paint(...given));

  // One for each multibeam feed. A silent feed's is drawn only when all are silent.
  show(all) {
    const fresh = all.filter((swath) => swath.age_s <= OLD_S);
    const swaths = (this.#swaths = fresh.length ? fresh : all);
    const total = (name) => swaths.reduce((sum, swath) => sum + swath[name], 0);
    const depths = swaths.flatMap((swath) => swath.depth_m);
    const facts = [swaths.length ? `${total("detections")} of ${total("beams")} beams` : "No swath"];
    if (depths.length) facts.push(`${Math.min(...depths).toFixed(1)} to ${Math.max(...depths).toFixed(1)} m`);
    const old = all.length > 0 && !fresh.length;
    if (old) facts.push(`${duration(Math.min(...all.map((swath) => swath.age_s)))} old`);
    say(byId("swath-facts"), facts.join(" · "), old ? "warn" : undefined);
    this.#plot.canvas.classList.toggle("old", old);
    setText(byId("swath-source"), swaths.map((swath) => swath.source).join(", "));
    this.#plot.redraw();
  }

  #paint(pen, width, height, ink) {
    const depths = this.#swaths.flatMap((swath) => swath.depth_m);
    const across = this.#swaths.flatMap((swath) => swath.across_m);
    if (!depths.length) return;
    const half = 1.1 * Math.max(1, ...across.map(Math.abs));
    const deepest = 1.15 * Math.max(1, ...depths);
    const x = (metres) => LEFT + ((metres + half) / (2 * half)) * (width - LEFT);
    const y = (metres) => TOP + (metres / deepest) * (height - TOP - BELOW);
    for (const metres of ticks(0, deepest, height / 26)) {
      rule(pen, ink.grid, LEFT, y(metres), width, y(metres));
      label(pen, ink.muted, `${metres} m`, LEFT - 5, y(metres), "right");
    }
    for (const metres of ticks(-half / 1.1, half / 1.1, width / 50)) {
      rule(pen, ink.grid, x(metres), TOP, x(metres), height - BELOW);
      label(pen, ink.muted, signed(metres, half < 5 ? 1 : 0), x(metres), height - 6);
    }
    label(pen, ink.muted, "Port", LEFT + 3, TOP + 9, "left");
    label(pen, ink.muted, "Starboard", width - 3, TOP + 9, "right");
    pen.fillStyle = ink.accent;
    for (const swath of this.#swaths) {
      const fan = new Path2D(`M${x(0)} ${y(0)}`);
      swath.depth_m.forEach((depth, beam) => {
        fan.lineTo(x(swath.across_m[beam]), y(depth));
        pen.fillRect(x(swath.across_m[beam]) - 1, y(depth) - 1, 2, 2);
      });
      pen.globalAlpha = 0.1;
      pen.fill(fan);
      pen.globalAlpha = 1;
    }
  }
}
