import type { LinearMap } from '../../model/graph/linear-map.js';
import { overRowSets, type RowSet } from '../../model/graph/row-sets.js';

/** For each row of a layer, in f64: Σ w centre, Σ |w centre| and Σ |w| radius over what it reads. */
export class RowSums {
  readonly centres: Float64Array;
  readonly magnitudes: Float64Array;
  readonly spreads: Float64Array;
  /** Whether anything that the row reads is not 0, even if its product underflows. */
  readonly isFed: Uint8Array;

  constructor(rows: number) {
    [this.centres, this.magnitudes, this.spreads] = [0, 1, 2].map(() => new Float64Array(rows));
    this.isFed = new Uint8Array(rows);
  }

  add(map: LinearMap, centres: Float64Array, radii: Float32Array): void {
    const isLive = new Uint8Array(map.columns);
    for (let column = 0; column < map.columns; column++)
      if (centres[column] !== 0 || radii[column] !== 0) isLive[column] = 1;
    // The centre and the radius of each entry in turn.
    const operands = new Float64Array(2 * map.widestRow);
    overRowSets(map, isLive, (set) => {
      for (let entry = 0; entry < set.entries; entry++) {
        operands[2 * entry] = centres[set.columns[entry]];
        operands[2 * entry + 1] = radii[set.columns[entry]];
      }
      for (let row = 0; set.entries > 0 && row < set.rows; row += 2) this.addPair(set, row, operands);
    });
  }

  /** Two rows share each load of an operand, and their sums do not wait for each other. */
  private addPair(set: RowSet, index: number, operands: Float64Array): void {
    const { weights, offsets, entries } = set;
    const hasSecond = index + 1 < set.rows;
    const first = index * set.weightStep;
    const second = hasSecond ? first + set.weightStep : first;
    // prettier-ignore
    let centreA = 0, magnitudeA = 0, spreadA = 0, centreB = 0, magnitudeB = 0, spreadB = 0;
    for (let entry = 0; entry < entries; entry++) {
      // prettier-ignore
      const offset = offsets[entry], centre = operands[2 * entry], radius = operands[2 * entry + 1];
      // prettier-ignore
      const a = weights[first + offset], b = weights[second + offset];
      centreA += a * centre;
      magnitudeA += Math.abs(a * centre);
      spreadA += Math.abs(a) * radius;
      centreB += b * centre;
      magnitudeB += Math.abs(b * centre);
      spreadB += Math.abs(b) * radius;
    }
    const row = set.firstRow + index * set.rowStep;
    this.addTo(row, centreA, magnitudeA, spreadA);
    if (hasSecond) this.addTo(row + set.rowStep, centreB, magnitudeB, spreadB);
  }

  private addTo(row: number, centre: number, magnitude: number, spread: number): void {
    this.centres[row] += centre;
    this.magnitudes[row] += magnitude;
    this.spreads[row] += spread;
    this.isFed[row] = 1;
  }
}
