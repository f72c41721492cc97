import type { Highs, InitOptions } from 'highs';
import type { Box } from '../property/property.js';

/** `constant + coefficients · x`. */
export interface AffineRow {
  readonly constant: number;
  readonly coefficients: Float64Array;
}

export interface LinearSolution {
  readonly point: Float64Array;
  /** Non-negative: one for each goal, then one for each condition. */
  readonly multipliers: number[];
}

let solver: Promise<Highs> | undefined;

/** Loaded on first use: most searches never need it. */
function loadSolver(): Promise<Highs> {
  return (solver ??= import('highs').then(({ default: load }) =>
    (load as unknown as (options?: InitOptions) => Promise<Highs>)(),
  ));
}

/** Minimises the largest of the goals over the box, with every condition at most 0. Nothing if no optimum is found. */
export async function minimiseLargest(
  goals: readonly AffineRow[],
  conditions: readonly AffineRow[],
  box: Box<Float64Array>,
  seconds: number,
): Promise<LinearSolution | undefined> {
  const highs = await loadSolver();
  const inputs = box.lower.length;
  const widths = box.upper.map((upper, input) => upper - box.lower[input]);
  // The solver's tolerances are absolute, so it gets the unit cube and rows whose largest number is 1.
  const rows = [...goals, ...conditions].map(({ constant, coefficients }) => {
    const offset = coefficients.reduce((sum, value, input) => sum + value * box.lower[input], constant);
    const slopes = coefficients.map((value, input) => value * widths[input]);
    const scale = 1 / (slopes.reduce((most, value) => Math.max(most, Math.abs(value)), Math.abs(offset)) || 1);
    return { offset: offset * scale, slopes: slopes.map((value) => value * scale), scale };
  });
  if (rows.some(({ offset, slopes }) => !Number.isFinite(offset) || !slopes.every(Number.isFinite))) return undefined;

  const numCols = inputs + 1;
  const numRows = rows.length;
  const values = new Float64Array(numRows * numCols);
  rows.forEach(({ slopes }, row) => {
    values.set(slopes, row * numCols);
    values[row * numCols + inputs] = row < goals.length ? -1 : 0;
  });
  const column = (forInputs: number, forLargest: number): Float64Array =>
    new Float64Array(numCols).fill(forInputs).fill(forLargest, inputs);
  const starts = Int32Array.from({ length: numRows + 1 }, (_, row) => row * numCols);
  const indices = new Int32Array(values.length).map((_, entry) => entry % numCols);

  return highs.withModel(
    {
      numCols,
      numRows,
      colCost: column(0, 1),
      colLower: column(0, -numCols),
      colUpper: column(1, highs.infinity),
      rowLower: rows.map(() => -highs.infinity),
      rowUpper: rows.map(({ offset }) => -offset),
      matrix: { format: 'csr', numRows, numCols, starts, indices, values },
    },
    (model) => {
      const tolerances = { primal_feasibility_tolerance: 1e-9, dual_feasibility_tolerance: 1e-9 };
      model.options.set({ output_flag: false, time_limit: Math.min(Math.max(seconds, 0.01), 1e6), ...tolerances });
      if (model.run().modelStatus !== highs.constants.modelStatus.optimal) return undefined;
      const { colValue, rowDual } = model.getSolution();
      return {
        point: widths.map((width, input) => box.lower[input] + width * colValue[input]),
        multipliers: rows.map(({ scale }, row) => Math.max(0, -rowDual[row]) * scale),
      };
    },
  );
}
