import { exactMinimum } from './exact-minimum.js';
import { checkSteps, prove } from './proofs.js';
import { FAMILY_NAMES, outputAtMost, propertyOf, randomNetwork } from './random-networks.js';

export const MARGIN = 1e-3;
const BRANCHINGS = [undefined, 'input', 'fsb'];

/** `right`, or what went wrong: it begins with `wrong`, `rejected` or `undecided`. */
export async function judge(device, { onnx }, property, expected, options) {
  const { verdict, reason, steps } = await prove(device, onnx, property, options);
  if (verdict !== 'sat' && verdict !== 'unsat') return `undecided: ${reason ?? verdict}`;
  if (verdict !== expected) return `wrong: ${verdict}`;
  const checked = verdict === 'unsat' ? await checkSteps(onnx, property, steps) : { valid: true };
  return checked.valid ? 'right' : `rejected proof: ${checked.reason}`;
}

/** Judges one seeded network with a threshold on either side of its minimum. Each family meets each branching. */
export async function soundnessTrial(device, seed, options = {}) {
  const network = randomNetwork(seed);
  const minimum = exactMinimum(network);
  const branching = BRANCHINGS[Math.floor(seed / FAMILY_NAMES.length) % BRANCHINGS.length];
  const trials = [];
  for (const [expected, threshold] of Object.entries({ unsat: minimum - MARGIN, sat: minimum + MARGIN })) {
    const property = propertyOf(network, outputAtMost(0, threshold));
    const outcome = await judge(device, network, property, expected, { ...options, branching });
    trials.push({ title: `seed ${seed}, ${branching ?? 'default'} branching, ${expected}`, outcome });
  }
  return trials;
}
