import loadHighs from 'highs';
import { valuesAt } from './reference-network.js';

const highs = await loadHighs();
const AGREEMENT = 1e-5;

/**
 * The least value on a reference network's box of the largest of some outputs, from a big-M mixed-integer program.
 * The result is attained at the solver's point, and the solver's optimum agrees with it to within 1e-5.
 */
export function exactMinimum({ units, outputs, box }, chosen = [0]) {
  const columns = [];
  const rows = [];
  const column = (lower, upper, integer = 0) => columns.push({ lower, upper, integer }) - 1;
  const row = (lower, upper, ...terms) => rows.push({ lower, upper, terms });
  const { infinity } = highs;

  // Unit i is column i.
  for (const { terms, bias, divisor, larger } of units) {
    const end = (side, other) => {
      if (larger) return Math.max(...larger.map((unit) => columns[unit][side]));
      if (!terms) return box[side][columns.length];
      return terms.reduce((sum, [unit, by]) => sum + by * columns[unit][by > 0 ? side : other], bias) / divisor;
    };
    column(end('lower', 'upper'), end('upper', 'lower'));
  }
  units.forEach(({ terms, bias, divisor, larger }, unit) => {
    if (terms) row(-bias, -bias, [unit, -divisor], ...terms);
    if (!larger) return;
    const [first, second] = larger;
    const lead = (of, over) => Math.max(0, columns[of].upper - columns[over].lower);
    const secondWins = column(0, 1, 1);
    for (const operand of larger) row(0, infinity, [unit, 1], [operand, -1]);
    row(-infinity, 0, [unit, 1], [first, -1], [secondWins, -lead(second, first)]);
    row(-infinity, lead(first, second), [unit, 1], [second, -1], [secondWins, lead(first, second)]);
  });
  const largest = column(-infinity, infinity);
  for (const output of chosen) row(0, infinity, [largest, 1], [outputs[output], -1]);

  const solution = solve(columns, rows, largest);
  const values = valuesAt(units, solution);
  const attained = Math.max(...chosen.map((output) => values[outputs[output]]));
  if (Math.abs(attained - solution[largest]) > AGREEMENT) throw new Error('the optimum is not attained at its point');
  return attained;
}

function solve(columns, rows, objective) {
  const [numCols, numRows] = [columns.length, rows.length];
  const entries = rows.flatMap(({ terms }) => terms);
  const starts = [0];
  for (const { terms } of rows) starts.push(starts.at(-1) + terms.length);
  const indices = entries.map(([index]) => index);
  const values = entries.map(([, value]) => value);
  const model = {
    numCols,
    numRows,
    colCost: columns.map((_, index) => Number(index === objective)),
    colLower: columns.map(({ lower }) => lower),
    colUpper: columns.map(({ upper }) => upper),
    integrality: Int32Array.from(columns, ({ integer }) => integer),
    rowLower: rows.map(({ lower }) => lower),
    rowUpper: rows.map(({ upper }) => upper),
    matrix: { format: 'csr', numRows, numCols, starts, indices, values },
  };
  return highs.withModel(model, (solver) => {
    solver.options.set({
      output_flag: false,
      mip_rel_gap: 0,
      mip_feasibility_tolerance: 1e-7,
      // On programs this small the heuristics take most of the time.
      mip_heuristic_run_rins: false,
      mip_heuristic_run_rens: false,
      mip_heuristic_run_root_reduced_cost: false,
      mip_heuristic_run_feasibility_jump: false,
      mip_allow_restart: false,
    });
    if (solver.run().modelStatus !== highs.constants.modelStatus.optimal) throw new Error('no optimum was found');
    return solver.getSolution().colValue;
  });
}
