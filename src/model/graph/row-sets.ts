// Reads a map by sets of rows that have the same columns, so that columns can be left out once for all of those rows.
import { ConvolutionMap } from './convolution-map.js';
import { DenseMap, indexRange, type LinearMap } from './linear-map.js';

/**
 * Rows `firstRow + i × rowStep` for i below `rows`. In row i, entry e has the column `columns[e]` and the weight
 * `weights[i × weightStep + offsets[e]]`. The entries are in the order of `readRow`.
 */
export class RowSet {
  firstRow = 0;
  rows = 1;
  rowStep = 1;
  weightStep = 0;
  entries = 0;
  readonly columns: Int32Array;
  readonly offsets: Int32Array;

  constructor(
    public weights: Float32Array | Float64Array,
    widestRow: number,
  ) {
    [this.columns, this.offsets] = [new Int32Array(widestRow), new Int32Array(widestRow)];
  }

  /** Keeps the entries whose columns are marked. */
  keep(isKept: Uint8Array): void {
    const { columns, offsets, entries } = this;
    let count = 0;
    for (let entry = 0; entry < entries; entry++) {
      columns[count] = columns[entry];
      offsets[count] = offsets[entry];
      count += isKept[columns[entry]];
    }
    this.entries = count;
  }
}

/** Visits every row once, with only the columns that are 1 in `isKept`. The set is valid only during its visit. */
export function overRowSets(map: LinearMap, isKept: Uint8Array, visit: (set: RowSet) => void): void {
  const set = new RowSet(map.weights, map.widestRow);
  const values = new Float64Array(map.widestRow);
  if (map instanceof DenseMap) {
    set.columns.set(indexRange(map.columns));
    set.offsets.set(set.columns.map((column) => column * map.columnStride));
    [set.rows, set.weightStep, set.entries] = [map.rows, map.rowStride, map.columns];
    set.keep(isKept);
    visit(set);
  } else if (map instanceof ConvolutionMap) {
    // The same convolution with each weight's index in its place.
    const indices = new Float64Array(map.weights.length);
    for (let index = 0; index < indices.length; index++) indices[index] = index;
    const places = new ConvolutionMap(map.geometry, indices, map.isTransposed);
    [set.rows, set.rowStep, set.weightStep] = [map.rowChannelsPerGroup, map.rowPositions, map.rowChannelWeightStep];
    for (let group = 0; group < map.rows; group += set.rows * set.rowStep) {
      for (set.firstRow = group; set.firstRow < group + set.rowStep; set.firstRow++) {
        set.entries = places.readRow(set.firstRow, set.columns, values, 0);
        for (let entry = 0; entry < set.entries; entry++) set.offsets[entry] = values[entry];
        set.keep(isKept);
        visit(set);
      }
    }
  } else {
    set.weights = values;
    for (; set.firstRow < map.rows; set.firstRow++) {
      set.entries = map.readRow(set.firstRow, set.columns, values, 0);
      for (let entry = 0; entry < set.entries; entry++) set.offsets[entry] = entry;
      set.keep(isKept);
      visit(set);
    }
  }
}

/**
 * Adds the map times the operand to `sums`, a term at a time and in the order of `readRow`. With `isSingle`, each product
 * and sum is rounded to f32. The weights must be finite, since operands that are 0 are left out.
 */
export function addProducts(sums: Float64Array, map: LinearMap, operand: Float64Array, isSingle: boolean): void {
  const isKept = new Uint8Array(map.columns);
  for (let column = 0; column < map.columns; column++) if (operand[column] !== 0) isKept[column] = 1;
  const plus = (sum: number, product: number): number =>
    isSingle ? Math.fround(sum + Math.fround(product)) : sum + product;
  overRowSets(map, isKept, ({ firstRow, rows, rowStep, weightStep, entries, columns, offsets, weights }) => {
    // Two rows at a time, so that neither sum waits for its last term. A lone row is computed twice.
    for (let index = 0; index < rows; index += 2) {
      const other = Math.min(index + 1, rows - 1);
      // prettier-ignore
      let first = sums[firstRow + index * rowStep], second = sums[firstRow + other * rowStep];
      for (let entry = 0; entry < entries; entry++) {
        const value = operand[columns[entry]];
        first = plus(first, weights[index * weightStep + offsets[entry]] * value);
        second = plus(second, weights[other * weightStep + offsets[entry]] * value);
      }
      sums[firstRow + index * rowStep] = first;
      sums[firstRow + other * rowStep] = second;
    }
  });
}
