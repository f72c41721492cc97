// No nonlinearity is ever stable, so tightening all of a root's bounds can cost far more than its disjuncts need. Here
// it goes from cheap to dear, by counted work and whatever the timeout. This only chooses: `Root` finds the bounds.
import type { Scheduler } from '../../runtime/scheduler.js';
import type { Ascent } from '../bounds/backward-pass.js';
import { gainsBySubstitution, type Root } from '../bounds/root.js';
import { straddlesZero } from '../bounds/specialise.js';
import { OutOfRange } from '../device/layout/rounding.js';
import type { DisjunctRows } from '../model/task.js';
import { shortfallOf, type Shortfall } from './shortfall.js';
import { ROOT_ASCENT } from './ascents.js';

/** Work is in multiply-adds. Passing a neuron takes as long as this many. */
const NEURON_WORK = 16;
/** An iteration goes down the network and up again. */
const ASCENT_PASSES = 2.5 * ROOT_ASCENT.iterations;
/** Less than this is done in one step. It is about a second on one core. */
const STEP_WORK = 6e9;
const GROWTH = 4;
/** The first bounds leave out a layer of nonlinearities that would take more than this part of CROWN's work. */
const CHEAP_LAYER = 1 / 128;
/** A dearer ascent follows only one that closed this part of the disjuncts' distance from a proof. */
const LEAST_GAIN = 0.1;

/** A neuron that back-substitution can narrow, and the work of doing so on both sides. */
interface Candidate {
  readonly layer: number;
  readonly neuron: number;
  readonly unit: number;
  readonly work: number;
}

function candidatesOf({ bounded, weights }: Root, isOptimised: boolean): Candidate[] {
  const { network } = bounded;
  const candidates: Candidate[] = [];
  let below = 0;
  network.layers.forEach(({ size, units, nonlinearity }, layer) => {
    below += weights.forward[layer].work + NEURON_WORK * size;
    if (!gainsBySubstitution(network, layer, isOptimised)) return;
    const work = 2 * below * (isOptimised ? ASCENT_PASSES : 1);
    for (let row = 0, neuron = network.starts[layer]; row < units; row++, neuron++) {
      if (nonlinearity || straddlesZero(bounded, neuron))
        candidates.push({ layer, neuron, unit: network.unitStarts[layer] + row, work });
    }
  });
  return candidates;
}

const workOf = (candidates: readonly Candidate[]): number => candidates.reduce((sum, { work }) => sum + work, 0);

/**
 * CROWN or, where that is dear, intervals for the wide layers of nonlinearities and CROWN for the rest. Returns whether
 * any layer was left out.
 */
export async function firstBounds(root: Root): Promise<boolean> {
  const { layers, starts, neurons, hasNonlinearities } = root.bounded.network;
  const smooth = hasNonlinearities ? candidatesOf(root, false).filter(({ layer }) => layers[layer].nonlinearity) : [];
  const whole = workOf(smooth);
  if (whole > STEP_WORK) {
    const only = new Uint8Array(neurons);
    layers.forEach(({ units }, layer) => {
      const work = workOf(smooth.filter((candidate) => candidate.layer === layer));
      if (work <= CHEAP_LAYER * whole) only.fill(1, starts[layer], starts[layer] + units);
    });
    try {
      await root.tighten('crown', only);
      return true;
    } catch (error) {
      // Intervals may overflow or leave a function's domain where CROWN does not.
      if (!(error instanceof OutOfRange)) throw error;
    }
  }
  await root.tighten('crown');
  return false;
}

/**
 * Narrows the bounds that matter most to the disjuncts, in ever dearer steps, and returns the disjuncts that are left.
 * `isPartial` is what `firstBounds` returned. `unrefuted` closes those that the root's bounds refute.
 */
export async function narrowInSteps(
  scheduler: Scheduler,
  root: Root,
  given: readonly DisjunctRows[],
  isPartial: boolean,
  unrefuted: (disjuncts: readonly DisjunctRows[]) => Promise<DisjunctRows[]>,
): Promise<DisjunctRows[]> {
  let disjuncts = [...given];
  if (!isPartial && workOf(candidatesOf(root, true)) <= STEP_WORK) {
    await root.tighten(ROOT_ASCENT);
    return disjuncts;
  }
  const step = async (method: 'interval' | 'crown' | Ascent, only?: Uint8Array): Promise<Shortfall> => {
    await root.tighten(method, only);
    const shortfall = await shortfallOf(scheduler, root, disjuncts);
    if (shortfall.refutesAny) disjuncts = await unrefuted(disjuncts);
    return shortfall;
  };
  let shortfall = await step('interval');
  let [owesCrown, mayAscend] = [isPartial, true];
  for (let budget = STEP_WORK; (owesCrown || mayAscend) && shortfall.distance > 0; budget *= GROWTH) {
    if (owesCrown) {
      const only = mostImportant(root, candidatesOf(root, false), shortfall, budget);
      shortfall = await step('crown', only);
      owesCrown = only !== undefined;
    }
    if (mayAscend && shortfall.distance > 0) {
      const before = shortfall.distance;
      const only = mostImportant(root, candidatesOf(root, true), shortfall, budget);
      shortfall = await step(ROOT_ASCENT, only);
      mayAscend = only !== undefined && shortfall.distance < (1 - LEAST_GAIN) * before;
    }
  }
  return disjuncts;
}

/** A mask of the neurons whose relaxations cost most for their work, or none if the budget nearly covers them all. */
function mostImportant(
  { bounded }: Root,
  candidates: Candidate[],
  { losses }: Shortfall,
  budget: number,
): Uint8Array | undefined {
  if (workOf(candidates) <= 2 * budget) return undefined;
  const only = new Uint8Array(bounded.network.neurons);
  let left = budget;
  for (const { neuron, work } of candidates.sort((a, b) => losses[b.unit] / b.work - losses[a.unit] / a.work)) {
    only[neuron] = 1;
    if ((left -= work) <= 0) break;
  }
  return only;
}
