// What the canvases share: sharp drawing at any size, the theme's colours, and round numbers for axes.

const plots = new Set();
const INKS = ["card", "field", "line", "grid", "text", "muted", "accent"];

export class Plot {
  #waiting = false;
  #resizes = new ResizeObserver(() => this.redraw());

  // `paint` gets a cleared context in CSS pixels, the width, the height and the theme's colours.
  constructor(canvas, paint) {
    this.canvas = canvas;
    this.paint = paint;
    this.#resizes.observe(canvas);
    plots.add(this);
  }

  redraw() {
    if (this.#waiting) return;
    this.#waiting = true;
    requestAnimationFrame(() => {
      this.#waiting = false;
      this.#draw();
    });
  }

  discard() {
    this.#resizes.disconnect();
    plots.delete(this);
  }

  #draw() {
    const { canvas } = this;
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width || !height) return;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    const style = getComputedStyle(canvas);
    const ink = Object.fromEntries(INKS.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    const pen = canvas.getContext("2d");
    pen.scale(canvas.width / width, canvas.height / height);
    pen.font = `11px ${style.fontFamily}`;
    pen.textBaseline = "middle";
    pen.lineJoin = "round";
    this.paint(pen, width, height, ink);
  }
}

export function redrawAll() {
  for (const plot of plots) plot.redraw();
}

// The smallest of 1, 2 and 5 times a power of ten that is at least `least`.
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999999);
}

// At most about `most` round numbers from `low` to `high`.
export function ticks(low, high, most) {
  const step = roundStep((high - low) / Math.max(most, 1));
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step + 1e-6) - first + 1;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(10)));
}

export function rule(pen, colour, x0, y0, x1, y1, dash = []) {
  const crisp = (value) => Math.floor(value) + 0.5;
  pen.strokeStyle = colour;
  pen.lineWidth = 1;
  pen.setLineDash(dash);
  pen.beginPath();
  pen.moveTo(crisp(x0), crisp(y0));
  pen.lineTo(crisp(x1), crisp(y1));
  pen.stroke();
  pen.setLineDash([]);
}

export function label(pen, colour, text, x, y, align = "center") {
  pen.fillStyle = colour;
  pen.textAlign = align;
  pen.fillText(text, x, y);
}
