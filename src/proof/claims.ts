// The bounds that a `tighten` step claims, and what the checker adopts for them.
import type { LayeredNetwork } from '../model/lowering/layers.js';
import { insist } from './codec.js';
import type { NeuronBounds } from './f64-bounds.js';
import type { TightenStep } from './steps.js';

/** Its proof needs only the bounds of earlier layers, so a layer's claims are independent of each other. */
export interface Claim {
  readonly node: number;
  readonly neuron: number;
  readonly lower: number;
  readonly upper: number;
  /** For the basis, unless they are adaptive. */
  readonly lowerSlopes?: Uint8Array;
  readonly upperSlopes?: Uint8Array;
}

/** A true lower bound on sign × the neuron, with these slopes. It need not be much above `wanted`. */
export type Derive = (neuron: number, sign: number, slopes: Uint8Array | undefined, wanted: number) => number;

/**
 * Near 0 the device's error terms can be smaller than the checker's, and of two equally good lines it may take the
 * other. A claim that is missed by less than this is replaced with what was derived, so nothing rests on these numbers.
 */
const SHORTFALL = { ofSize: 2 ** -20, ofWidth: 2 ** -6 } as const;

/** Each of the step's layers in turn, with its claims. */
export function claimsByLayer({ starts }: LayeredNetwork, step: TightenStep): { layer: number; claims: Claim[] }[] {
  const { node, neurons, neuronBounds, optimised } = step;
  const length = step.slopes.length / optimised.length;
  const slopes = new Map<number, Uint8Array>();
  optimised.forEach((limit, index) => slopes.set(limit, step.slopes.slice(index * length, (index + 1) * length)));
  const layers = [];
  let at = 0;
  for (let layer = step.firstLayer; layer <= step.lastLayer; layer++) {
    const claims: Claim[] = [];
    for (; at < neurons.length && neurons[at] >= starts[layer] && neurons[at] < starts[layer + 1]; at++) {
      claims.push({
        node,
        neuron: neurons[at],
        lower: neuronBounds[2 * at],
        upper: neuronBounds[2 * at + 1],
        lowerSlopes: slopes.get(2 * at),
        upperSlopes: slopes.get(2 * at + 1),
      });
    }
    layers.push({ layer, claims });
  }
  insist(at === neurons.length, 'its claims are out of order');
  return layers;
}

export const isKnown = ({ neuron, lower, upper }: Claim, known: NeuronBounds): boolean =>
  lower <= known.lower[neuron] && upper >= known.upper[neuron];

/**
 * The claim, or what can be derived if that is only just short of it. A claimed bound replaces the known one even where
 * it is looser, so that later bounds are those of the search.
 */
export function adopted(claim: Claim, neuronBounds: NeuronBounds, derive: Derive): [lower: number, upper: number] {
  const { node, neuron } = claim;
  const side = (sign: number, claimed: number, known: number, slopes?: Uint8Array): number => {
    if (claimed <= known) return claimed;
    const bound = derive(neuron, sign, slopes, claimed);
    if (bound >= claimed || (isEmpty(neuronBounds) && !Number.isNaN(claimed))) return claimed;
    const best = bound > known ? bound : known;
    const width = Math.max(claim.upper - claim.lower, 0);
    insist(
      claimed - best < SHORTFALL.ofSize * (1 + Math.abs(claimed)) + SHORTFALL.ofWidth * width,
      `the bounds claimed for neuron ${neuron} at node ${node} do not follow`,
    );
    return best;
  };
  return [
    side(1, claim.lower, neuronBounds.lower[neuron], claim.lowerSlopes),
    -side(-1, -claim.upper, -neuronBounds.upper[neuron], claim.upperSlopes),
  ];
}

/** Bounds that hold for every point of a subdomain and yet cross show that it has none. */
export function isEmpty({ lower, upper }: NeuronBounds): boolean {
  for (let neuron = 0; neuron < lower.length; neuron++) if (lower[neuron] > upper[neuron]) return true;
  return false;
}
