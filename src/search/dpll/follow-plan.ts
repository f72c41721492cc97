import type { Scheduler } from '../../../runtime/scheduler.js';
import type { Certificate } from '../../proof/certificate.js';
import type { F64Fallback } from '../tree/f64-fallback.js';
import type { ProofTree } from '../tree/proof-tree.js';
import type { Subdomain } from '../tree/subdomain.js';
import type { Plan } from './dpll.js';

/** Makes a plan's splits in the tree, and bounds its leaves in f64. Stops, with false, at one that is not refuted. */
export async function followPlan(
  scheduler: Scheduler,
  tree: ProofTree,
  f64: F64Fallback,
  whole: Subdomain,
  plan: Plan,
  onLeaf: () => void,
): Promise<boolean> {
  const { network } = f64.bounded;
  const units = network.unitNeurons();
  const nu = new Float64Array(network.neurons);
  for (const waiting: [Subdomain, Plan][] = [[whole, plan]]; waiting.length > 0;) {
    const [subdomain, part] = waiting.pop()!;
    if ('sides' in part) {
      tree.split(subdomain, part, subdomain).forEach((child, side) => waiting.push([child, part.sides[side]]));
      continue;
    }
    await scheduler.checkpoint();
    nu.fill(0);
    part.inequalities.forEach(({ dual }, at) =>
      dual.forEach((value, neuron) => (nu[neuron] += part.weights[at] * value)),
    );
    const certificate: Certificate = {
      weights: Float64Array.from(whole.disjunct.rows, (row) => nu[network.starts[network.last] + row]),
      slopes: new Uint8Array(0),
      neurons: new Int32Array(0),
      multipliers: new Float64Array(0),
      coefficients: new Float32Array(units.length).map((_, unit) => nu[units[unit]]),
    };
    if (!tree.close(subdomain.node, f64.evidence(subdomain, certificate))) return false;
    onLeaf();
  }
  return true;
}
