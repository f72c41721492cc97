// The products with a layer's weights that f64 bounds are made of. They leave out the columns of dead ReLUs.
import { ConvolutionMap } from '../model/graph/convolution-map.js';
import { indexRange, SparseMap, type LinearMap } from '../model/graph/linear-map.js';
import { grown } from '../model/lowering/affine-form.js';

/** Added for each product, it is more than underflow can take away. */
export const UNDERFLOW = 2 ** -500;
const NONE = -1;

/** By neuron: values lie within `radii` of `centres`, and their magnitudes are at most `sizes`. */
export interface Intervals {
  readonly centres: Float64Array;
  readonly radii: Float64Array;
  readonly sizes: Float64Array;
}

/** The first `count` of some rows, each with a coefficient. There are no more than the map has. */
export interface Combination {
  readonly rows: Int32Array;
  readonly nus: Float64Array;
  count: number;
}

export function addToFour(sums: Float64Array, at: number, a: number, b: number, c: number, d: number): void {
  sums[at] += a;
  sums[at + 1] += b;
  sums[at + 2] += c;
  sums[at + 3] += d;
}

/**
 * A matrix as blocks of rows that read the same columns, such as a convolution's channels at one position. For each
 * entry of its block, a row has the weight `weights[offsets[row] + places[entry]]` in `columns[entry]`.
 */
export class Blocks {
  private readonly weights: Float64Array;
  private readonly offsets: Int32Array;
  private readonly blockOf: Int32Array;
  /** The first entry of each block, and then the number of entries. */
  private readonly starts = [0];
  private columns = new Int32Array(0);
  private places = new Int32Array(0);
  /** The rows in hand, as a linked list for each of the blocks in `used`. */
  private readonly heads: Int32Array;
  private readonly next: Int32Array;
  private readonly used: Int32Array;
  /** Like `starts`, `columns` and `places`, for the entries that `keepLive` kept. Columns are numbered as neurons. */
  private readonly liveStarts: Int32Array;
  private readonly liveColumns: Int32Array;
  private readonly livePlaces: Int32Array;
  /** Those of one block's rows in hand, and room for padding. */
  private readonly rowNus: Float64Array;
  private readonly rowOffsets: Int32Array;
  private readonly rowIndices: Int32Array;

  /** The map's column 0 is the neuron `source`, and its first `relus` columns are ReLUs. */
  constructor(
    map: LinearMap,
    private readonly source: number,
    private readonly relus: number,
  ) {
    [this.offsets, this.blockOf, this.next, this.rowIndices] = [0, 1, 2, 3].map(() => new Int32Array(map.rows));
    [this.rowNus, this.rowOffsets] = [new Float64Array(map.rows + 3), new Int32Array(map.rows + 3)];
    this.weights = map instanceof ConvolutionMap ? this.readConvolution(map) : this.readRows(map);
    this.heads = new Int32Array(this.starts.length).fill(NONE);
    [this.used, this.liveStarts] = [0, 1].map(() => new Int32Array(this.starts.length));
    [this.liveColumns, this.livePlaces] = [0, 1].map(() => new Int32Array(this.starts.at(-1)!));
    this.list();
  }

  /** From now on, leaves out just the ReLUs that these upper bounds show to be dead. */
  keepLive(upper: Float64Array): void {
    if (this.relus > 0) this.list(upper);
  }

  /** Adds Σ w × centre, Σ |w| × radius and Σ |w| × size to `sums`, in which row 0 is the neuron `target`. */
  addIntervals({ centres, radii, sizes }: Intervals, sums: Intervals, target: number): void {
    const { weights, offsets, blockOf, liveStarts, liveColumns, livePlaces } = this;
    for (let row = 0; row < offsets.length; row++) {
      const offset = offsets[row];
      // prettier-ignore
      let centre = 0, radius = 0, size = 0;
      for (let entry = liveStarts[blockOf[row]], end = liveStarts[blockOf[row] + 1]; entry < end; entry++) {
        const weight = weights[offset + livePlaces[entry]];
        const column = liveColumns[entry];
        if (weight === 0 || sizes[column] === 0) continue;
        centre += weight * centres[column];
        radius += Math.abs(weight) * radii[column];
        size += Math.abs(weight) * sizes[column] + UNDERFLOW;
      }
      sums.centres[target + row] += centre;
      sums.radii[target + row] += radius;
      sums.sizes[target + row] += size;
    }
  }

  /** Adds Wᵀν to `lambdas`. Returns the number of products. */
  addTransposed({ rows, nus, count }: Combination, lambdas: Float64Array): number {
    const { offsets, liveStarts, heads, next, rowNus, rowOffsets } = this;
    // A dense map is one block, whose rows need no sorting.
    if (liveStarts.length === 2) {
      for (let index = 0; index < count; index++) {
        rowNus[index] = nus[index];
        rowOffsets[index] = offsets[rows[index]];
      }
      return this.addRows(0, count, lambdas);
    }
    let products = 0;
    for (let at = this.link(rows, count) - 1; at >= 0; at--) {
      const block = this.used[at];
      let length = 0;
      for (let index = heads[block]; index !== NONE; index = next[index]) {
        rowNus[length] = nus[index];
        rowOffsets[length++] = offsets[rows[index]];
      }
      heads[block] = NONE;
      products += this.addRows(block, length, lambdas);
    }
    return products;
  }

  /** The same for four lanes, which lie side by side in `nus` and in `lambdas`. Returns the products in each. */
  addTransposedLanes({ rows, nus, count }: Combination, lambdas: Float64Array): number {
    const { offsets, liveStarts, heads, next, rowOffsets, rowIndices } = this;
    let products = 0;
    for (let at = this.link(rows, count) - 1; at >= 0; at--) {
      const block = this.used[at];
      let length = 0;
      for (let index = heads[block]; index !== NONE; index = next[index]) {
        rowIndices[length] = 4 * index;
        rowOffsets[length++] = offsets[rows[index]];
      }
      heads[block] = NONE;
      this.addLanes(length, liveStarts[block], liveStarts[block + 1], nus, lambdas);
      products += length * (liveStarts[block + 1] - liveStarts[block]);
    }
    return products;
  }

  /** Three columns at a time, whose sums stay in registers. Past the end the first stands in, and is not added. */
  // prettier-ignore
  private addLanes(length: number, from: number, to: number, nus: Float64Array, lambdas: Float64Array): void {
    const { weights, rowOffsets, rowIndices, liveColumns, livePlaces } = this;
    for (let entry = from; entry < to; entry += 3) {
      const atA = livePlaces[entry];
      const atB = entry + 1 < to ? livePlaces[entry + 1] : atA, atC = entry + 2 < to ? livePlaces[entry + 2] : atA;
      let a0 = 0, a1 = 0, a2 = 0, a3 = 0, b0 = 0, b1 = 0, b2 = 0, b3 = 0, c0 = 0, c1 = 0, c2 = 0, c3 = 0;
      for (let row = 0; row < length; row++) {
        const offset = rowOffsets[row], at = rowIndices[row];
        const a = weights[(offset + atA) | 0], b = weights[(offset + atB) | 0], c = weights[(offset + atC) | 0];
        const n0 = nus[at], n1 = nus[(at + 1) | 0], n2 = nus[(at + 2) | 0], n3 = nus[(at + 3) | 0];
        a0 += a * n0; a1 += a * n1; a2 += a * n2; a3 += a * n3;
        b0 += b * n0; b1 += b * n1; b2 += b * n2; b3 += b * n3;
        c0 += c * n0; c1 += c * n1; c2 += c * n2; c3 += c * n3;
      }
      addToFour(lambdas, 4 * liveColumns[entry], a0, a1, a2, a3);
      if (entry + 1 < to) addToFour(lambdas, 4 * liveColumns[entry + 1], b0, b1, b2, b3);
      if (entry + 2 < to) addToFour(lambdas, 4 * liveColumns[entry + 2], c0, c1, c2, c3);
    }
  }

  /** Adds the rows in hand. The first fills up the last four, with a coefficient of 0. */
  private addRows(block: number, length: number, lambdas: Float64Array): number {
    const { liveStarts, rowNus, rowOffsets } = this;
    for (; length % 4 !== 0; length++) {
      rowNus[length] = 0;
      rowOffsets[length] = rowOffsets[0];
    }
    const from = liveStarts[block];
    const to = liveStarts[block + 1];
    let row = 0;
    for (; row + 8 <= length; row += 8) this.addEight(row, from, to, lambdas);
    if (row < length) this.addFour(row, from, to, lambdas);
    return length * (to - from);
  }

  /** Several rows at a time, so that a lambda is loaded and stored once for all. `| 0` spares a test for overflow. */
  // prettier-ignore
  private addEight(row: number, from: number, to: number, lambdas: Float64Array): void {
    const { weights: w, rowNus: nus, rowOffsets: offsets, liveColumns, livePlaces } = this;
    const n0 = nus[row], n1 = nus[row + 1], n2 = nus[row + 2], n3 = nus[row + 3];
    const n4 = nus[row + 4], n5 = nus[row + 5], n6 = nus[row + 6], n7 = nus[row + 7];
    const o0 = offsets[row], o1 = offsets[row + 1], o2 = offsets[row + 2], o3 = offsets[row + 3];
    const o4 = offsets[row + 4], o5 = offsets[row + 5], o6 = offsets[row + 6], o7 = offsets[row + 7];
    for (let entry = from; entry < to; entry++) {
      const at = livePlaces[entry];
      lambdas[liveColumns[entry]] +=
        (n0 * w[(o0 + at) | 0] + n1 * w[(o1 + at) | 0] + (n2 * w[(o2 + at) | 0] + n3 * w[(o3 + at) | 0])) +
        (n4 * w[(o4 + at) | 0] + n5 * w[(o5 + at) | 0] + (n6 * w[(o6 + at) | 0] + n7 * w[(o7 + at) | 0]));
    }
  }

  // prettier-ignore
  private addFour(row: number, from: number, to: number, lambdas: Float64Array): void {
    const { weights: w, rowNus: nus, rowOffsets: offsets, liveColumns, livePlaces } = this;
    const n0 = nus[row], n1 = nus[row + 1], n2 = nus[row + 2], n3 = nus[row + 3];
    const o0 = offsets[row], o1 = offsets[row + 1], o2 = offsets[row + 2], o3 = offsets[row + 3];
    for (let entry = from; entry < to; entry++) {
      const at = livePlaces[entry];
      lambdas[liveColumns[entry]] +=
        n0 * w[(o0 + at) | 0] + n1 * w[(o1 + at) | 0] + (n2 * w[(o2 + at) | 0] + n3 * w[(o3 + at) | 0]);
    }
  }

  private list(upper?: Float64Array): void {
    const { starts, columns, places, source, relus, liveStarts, liveColumns, livePlaces } = this;
    for (let block = 1, entry = 0, live = 0; block < starts.length; block++) {
      for (; entry < starts[block]; entry++) {
        if (upper && columns[entry] < relus && upper[source + columns[entry]] <= 0) continue;
        liveColumns[live] = source + columns[entry];
        livePlaces[live++] = places[entry];
      }
      liveStarts[block] = live;
    }
  }

  /** Sorts the indices into `rows` by block. Returns the number of blocks used. */
  private link(rows: Int32Array, count: number): number {
    const { blockOf, heads, next, used } = this;
    let blocks = 0;
    for (let index = count - 1; index >= 0; index--) {
      const block = blockOf[rows[index]];
      if (heads[block] === NONE) used[blocks++] = block;
      next[index] = heads[block];
      heads[block] = index;
    }
    return blocks;
  }

  private readRows(map: LinearMap): Float64Array {
    const weights = map instanceof SparseMap ? map.weights : new Float64Array(map.entries);
    const [columns, row] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
    const places = indexRange(map.widestRow);
    const byEnds = new Map<number, number>();
    for (let index = 0, offset = 0; index < map.rows; index++) {
      const count = map.readRow(index, columns, row, 0);
      if (weights !== map.weights) weights.set(row.subarray(0, count), offset);
      const ends = count > 0 ? columns[0] * map.columns + columns[count - 1] : NONE;
      const block = byEnds.get(ends);
      if (block === undefined || !this.reads(block, columns, count)) byEnds.set(ends, this.add(columns, places, count));
      this.blockOf[index] = byEnds.get(ends)!;
      this.offsets[index] = map instanceof SparseMap ? map.starts[index] : offset;
      offset += count;
    }
    return weights;
  }

  /**
   * The same convolution with the weights 0, 1, 2, … tells where each weight is stored. The filters of the channels at
   * one position are laid out alike, so their places differ by a constant.
   */
  private readConvolution(map: ConvolutionMap): Float64Array {
    const numbered = new ConvolutionMap(
      map.geometry,
      new Float64Array(indexRange(map.weights.length)),
      map.isTransposed,
    );
    const [columns, places] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
    const [blocks, offsets] = [new Map<number, number>(), new Map<number, number>()];
    for (let row = 0; row < map.rows; row++) {
      const [columnsKey, weightsKey] = [map.columnsKey(row), map.weightsKey(row)];
      if (!blocks.has(columnsKey) || !offsets.has(weightsKey)) {
        const count = numbered.readRow(row, columns, places, 0);
        const offset = count > 0 ? places[0] : 0;
        offsets.set(weightsKey, offset);
        if (!blocks.has(columnsKey)) blocks.set(columnsKey, this.add(columns, places, count, offset));
      }
      this.blockOf[row] = blocks.get(columnsKey)!;
      this.offsets[row] = offsets.get(weightsKey)!;
    }
    return new Float64Array(map.weights);
  }

  private reads(block: number, columns: Int32Array, count: number): boolean {
    const start = this.starts[block];
    if (this.starts[block + 1] - start !== count) return false;
    for (let entry = 0; entry < count; entry++) if (this.columns[start + entry] !== columns[entry]) return false;
    return true;
  }

  /** Returns the new block's number. */
  private add(columns: Int32Array, places: ArrayLike<number>, count: number, offset = 0): number {
    const start = this.starts.at(-1)!;
    if (start + count > this.columns.length) {
      this.columns = grown(this.columns, new Int32Array(2 * start + count));
      this.places = grown(this.places, new Int32Array(2 * start + count));
    }
    for (let entry = 0; entry < count; entry++) {
      this.columns[start + entry] = columns[entry];
      this.places[start + entry] = places[entry] - offset;
    }
    return this.starts.push(start + count) - 2;
  }
}
