// Recorded pings as pixels. Each pixel remembers its ping and bin, so that a reading is of what is shown.

// A wait of this many usual intervals has room for a ping.
const GAP_RATIO = 1.6;
const [NEIGHBOURS, LONE_PING_S] = [3, 1];

export const reach = (ping) => ping.top_m + ping.levels.length * ping.step_m;

// Gives each ping the time `until` which it is drawn, and returns the spans that have none.
export function findGaps(pings, start, end) {
  const waits = pings.slice(1).map((ping, index) => ping.time - pings[index].time);
  const median = (some) => some.sort((one, other) => one - other)[(some.length - 1) >> 1] ?? 0;
  // The slower side counts, so that a change of interval is no gap.
  const usual = (index) =>
    Math.max(
      median(waits.slice(Math.max(0, index - NEIGHBOURS), Math.max(0, index))),
      median(waits.slice(index + 1, index + 1 + NEIGHBOURS)),
    ) || LONE_PING_S;
  const first = pings[0]?.time ?? end;
  const gaps = !pings.length || first - start > GAP_RATIO * usual(-1) ? [[start, first]] : [];
  pings.forEach((ping, index) => {
    const next = pings[index + 1]?.time ?? end;
    const isGap = next - ping.time > GAP_RATIO * usual(index);
    ping.until = isGap ? ping.time + usual(index) : next;
    if (isGap) gaps.push([ping.until, next]);
  });
  return gaps;
}

// Where pings or bins share a pixel the strongest is kept, so that a thin layer stays visible.
export class Raster {
  #pings;
  #owners;
  #bins;
  #levels;

  constructor({ columns: pings, start, end, top, bottom }, width, height) {
    Object.assign(this, { width, height });
    this.#pings = pings;
    this.#owners = new Int16Array(width * height).fill(-1);
    this.#bins = new Int16Array(width * height);
    this.#levels = new Uint8Array(width * height);
    const x = (time) => Math.round(((time - start) / (end - start)) * width);
    pings.forEach((ping, owner) => {
      const left = Math.min(x(ping.time), width - 1);
      const right = Math.max(left + 1, x(ping.until));
      const binAt = (row) => Math.floor((top + (row * (bottom - top)) / height - ping.top_m) / ping.step_m);
      for (let row = 0; row < height; row++) {
        const [first, last] = [binAt(row), binAt(row + 1)];
        let bin = last - first > 1 ? first : binAt(row + 0.5);
        for (let other = bin + 1; other < last; other++) {
          if ((ping.levels[other] ?? 0) > (ping.levels[bin] ?? 0)) bin = other;
        }
        const level = ping.levels[bin] ?? 0;
        for (let at = row * width + left; at < row * width + right; at++) {
          if (this.#owners[at] >= 0 && level <= this.#levels[at]) continue;
          this.#owners[at] = owner;
          this.#bins[at] = bin;
          this.#levels[at] = level;
        }
      }
    });
  }

  // Null where there is no ping. Level 0 is no data.
  at(x, y) {
    const at = y * this.width + x;
    const ping = this.#pings[this.#owners[at]];
    return ping ? { ping, level: this.#levels[at], metres: ping.top_m + (this.#bins[at] + 0.5) * ping.step_m } : null;
  }

  // `table` has a colour for each level.
  picture(table) {
    const image = new ImageData(this.width, this.height);
    const pixels = new Uint32Array(image.data.buffer);
    this.#levels.forEach((level, at) => (pixels[at] = table[level]));
    const canvas = Object.assign(document.createElement("canvas"), { width: this.width, height: this.height });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }
}
