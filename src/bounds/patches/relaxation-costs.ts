// Which unstable ReLUs matter to the zonotope's bounds on the last layer. Nothing rests on this.
import { NO_COLUMN } from './centred-form.js';
import { TO_THE_INPUT } from './patch-pass.js';
import type { Zonotope } from './zonotope.js';

/**
 * The unstable ReLUs, the costliest first. A ReLU's cost is its part of what all the relaxations add to a row's radius,
 * summed over some rows of the last layer with these weights.
 */
export async function byCost(zonotope: Zonotope, weightOfRow: ReadonlyMap<number, number>): Promise<Int32Array> {
  const { form, weights } = zonotope;
  const { network, gap } = form;
  const unstable = form.unstable();
  const columns = { of: new Int32Array(network.neurons).fill(NO_COLUMN), slopes: form.slope };
  unstable.forEach((neuron, column) => (columns.of[neuron] = column));
  const costs = new Float64Array(unstable.length);
  const workspace = weights.device.workspace();
  try {
    const relaxations = zonotope.relaxationsWith(workspace, columns, network.last);
    const plan = { ...TO_THE_INPUT, relaxations, columns: unstable.length };
    await zonotope.pass(network.last, [...weightOfRow.keys()], plan, () => (row, _, coefficientOf) => {
      const own = costs.map((_, column) => Math.abs(coefficientOf(column)) * gap[unstable[column]]);
      const scale = weightOfRow.get(row)! / own.reduce((sum, cost) => sum + cost, 0);
      if (Number.isFinite(scale)) own.forEach((cost, column) => (costs[column] += scale * cost));
    });
  } finally {
    workspace.dispose();
  }
  return unstable.sort((a, b) => costs[columns.of[b]] - costs[columns.of[a]]);
}
