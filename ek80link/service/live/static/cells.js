// Columns reduced to cells, none smaller than a pixel. The picture and the readout both ask here, so they agree.

const binAt = (column, metres) => Math.floor((metres - column.top_m) / column.step_m);

export class Cells {
  // `width` and `height` are the most cells that there is room for.
  constructor(columns, range, width, height) {
    Object.assign(this, { columns, range, width: Math.max(1, Math.min(columns.length, width)), height });
  }

  image(table) {
    const { width, height } = this;
    const image = new ImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    for (let slot = 0; slot < width; slot++) {
      const columns = this.#columnsOf(slot);
      for (let row = 0; row < height; row++) {
        let level = 0;
        for (const column of columns) level = Math.max(level, column.levels[this.#strongest(column, row)] ?? 0);
        pixels[row * width + slot] = table[level];
      }
    }
    return image;
  }

  // What gave its colour to the cell at these shares of the width and height.
  at(across, down) {
    const row = Math.floor(down * this.height);
    const each = this.#columnsOf(Math.floor(across * this.width)).map((column) => {
      const bin = this.#strongest(column, row);
      const level = column.levels[bin] ?? 0;
      return { column, level, metres: level ? column.top_m + (bin + 0.5) * column.step_m : down * this.range };
    });
    return each.reduce((best, other) => (other.level > best.level ? other : best));
  }

  #columnsOf(slot) {
    const edge = (index) => Math.floor((index * this.columns.length) / this.width);
    return this.columns.slice(edge(slot), edge(slot + 1));
  }

  // Of the bins in a row, so that a thin layer cannot fall between two rows. It may lie outside the column.
  #strongest(column, row) {
    const { levels } = column;
    const end = Math.min(levels.length, binAt(column, ((row + 1) * this.range) / this.height));
    let best = binAt(column, (row * this.range) / this.height);
    for (let bin = Math.max(0, best + 1); bin < end; bin++) if (best < 0 || levels[bin] > levels[best]) best = bin;
    return best;
  }
}
