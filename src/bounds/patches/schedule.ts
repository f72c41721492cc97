// Which neurons of a large network are worth a back-substitution, and how far. Nothing rests on these choices.
import type { Layer, LayeredNetwork } from '../../model/lowering/layers.js';
import { Radii } from './radii.js';
import type { Schedule } from './zonotope.js';

/** An active ReLU whose radius is a larger part of the layer's scale would undecide the next layer. */
const LOOSE_ACTIVE = 0.1;
/** Boxing a layer widens what reads it by about this times the root of the fan-in. */
const BOXING_LOSS = 1.5;
/** A boxed layer must leave most later neurons decided, and its own radii are made much smaller than that. */
const BOXED_RADIUS = { most: 0.3, wanted: 0.05 } as const;
const LEAST_LAYERS_AFTER_FLOOR = 4;
/** Boxing the ReLUs is tried if it takes less than this part of the work, and where a sample says it nearly will do. */
const BOXED_WORK = 0.5;
const HOPEFUL = 0.9;
/** It is tried on linear neurons within this factor of a harmful radius, if it leaves less than this part of theirs. */
const WORTH_NARROWING = 8;
const USEFUL_GAIN = 0.5;

/** Cheap first: intervals, then a back-substitution that ends early, and only then one to the input. */
export function cheapestFirst(network: LayeredNetwork): Schedule {
  const schedule = hasTrunk(network) ? boxingBranches() : boxingFloors();
  return async (zonotope, layer) => {
    // Intervals are exact on the input.
    if (network.layers[layer].terms.some(({ source }) => source > 0)) await schedule(new Radii(zonotope, layer));
  };
}

/**
 * Boxes the last layer that was bounded tightly, the floor. The floor moves up once the work spent on reaching it would
 * have paid for bounding a layer whole.
 */
function boxingFloors(): (radii: Radii) => Promise<void> {
  let floor = 0;
  let workSinceFloor = 0;
  /** Of the last back-substitution to the input. */
  let [tightRadius, workPerNeuron] = [0, 0];

  return async (radii) => {
    const { network, layer, scale } = radii;
    const harmless = radii.harmless(tightRadius);
    const boxed = scale / (BOXING_LOSS * Math.sqrt(widestReader(network, layer)));
    const isFloor =
      isCut(network, layer) &&
      tightRadius < BOXED_RADIUS.most * boxed &&
      workSinceFloor > workPerNeuron * radii.looserThan(BOXED_RADIUS.wanted * boxed).length;
    const limit = isFloor ? BOXED_RADIUS.wanted * boxed : radii.hasRelus ? LOOSE_ACTIVE * scale : harmless;

    if (floor > 0) workSinceFloor += await radii.refine(radii.looserThan(limit), { floor, boxesRelus: false });
    const open = radii.looserThan(floor > 0 && !isFloor ? harmless : limit);
    const work = await radii.refine(open);
    if (floor === 0) workSinceFloor += work;
    if (open.length > 0) [tightRadius, workPerNeuron] = [radii.mean(open), work / open.length];
    if (isFloor) [floor, workSinceFloor] = [layer, 0];
  };
}

/**
 * For a linear trunk, on which a floor would cost as much as a layer of ReLUs. The live ReLUs are all bounded tightly.
 * A pass that boxes them stays on the trunk, where its patch does not grow, and shows most of the others to be dead.
 */
function boxingBranches(): (radii: Radii) => Promise<void> {
  let tightRadius = 0;

  return async (radii) => {
    const boxing = { floor: 0, boxesRelus: true };
    const limit = radii.hasRelus ? 0 : radii.harmless(tightRadius);
    const sample = radii.sample(radii.looserThan(limit / WORTH_NARROWING));
    if (sample.length === 0) return;
    const before = radii.mean(sample);
    const boxedWork = await radii.refine(sample, boxing);
    const gain = radii.mean(sample) / before;
    if (radii.hasRelus) {
      const isCheap = boxedWork < BOXED_WORK * (await radii.refine(sample));
      tightRadius = radii.mean(sample);
      if (isCheap) await radii.refine(radii.deadIfScaledBy(HOPEFUL * gain), boxing);
    } else if (gain < USEFUL_GAIN) await radii.refine(radii.looserThan(limit / WORTH_NARROWING), boxing);
    await radii.refine(radii.looserThan(limit));
  };
}

/** Whether shortcuts make a chain of linear layers, as in a ResNet that has no ReLU after its sums. */
function hasTrunk({ layers }: LayeredNetwork): boolean {
  const isSum = ({ units, terms }: Layer): boolean => units === 0 && terms.length > 1;
  return layers.some((layer) => isSum(layer) && layer.terms.some(({ source }) => isSum(layers[source])));
}

/** Whether every path to the output goes through this layer, with enough after it for a floor to pay. */
function isCut({ layers }: LayeredNetwork, layer: number): boolean {
  const later = layers.slice(layer + 1);
  const isBypassed = later.some(({ terms }) => terms.some(({ source }) => source > 0 && source < layer));
  return !isBypassed && later.filter(({ units }) => units > 0).length >= LEAST_LAYERS_AFTER_FLOOR;
}

/** Over the next two layers, since the first may be a pool or a normalisation. */
function widestReader({ layers }: LayeredNetwork, layer: number): number {
  return layers
    .slice(layer + 1, layer + 3)
    .reduce((most, { terms }) => Math.max(most, ...terms.map(({ map }) => map.widestRow)), 1);
}
