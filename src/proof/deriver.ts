// The checker's numerical work, as jobs that any thread can do.
import type { LayeredNetwork } from '../model/lowering/layers.js';
import { boundToward } from './ascent.js';
import { dualsOf, type Certificate } from './certificate.js';
import { adopted, claimsByLayer, isEmpty, isKnown, type Claim, type Derive } from './claims.js';
import { insist, InvalidProof } from './codec.js';
import { CondensedNetwork, rowOf, type Condensation, type Row, type Selection } from './condensed.js';
import { F64Bounds, minimumOf, type Duals, type NeuronBounds, type Objective } from './f64-bounds.js';
import { F64Hull } from './hull.js';
import { PairBounds } from './pair-bounds.js';
import { leavesOf } from './refinement.js';
import {
  ROOT,
  type ClipStep,
  type FreezeStep,
  type RefineStep,
  type RefuteStep,
  type TightenStep,
  type ZonotopeStep,
} from './steps.js';
import { F64Zonotope } from './zonotope.js';

/** What many jobs share. Neither it nor its fields ever change, so a thread is sent only the fields that are new. */
export interface Context {
  /** Its last layer is the region's constraints. */
  readonly network: LayeredNetwork;
  /** They hold on the region's whole box. */
  readonly root: NeuronBounds;
  readonly basis: Int32Array;
  readonly frozen: Omit<FreezeStep, 'kind'>;
  readonly condensation: Condensation | undefined;
}

export interface Subdomain {
  /** Its bounds before the splits, unless they are the root's. */
  readonly own?: NeuronBounds;
  /** Pairs: 2 × a neuron, and 1 more for its upper bound; then that bound. */
  readonly splits: readonly number[];
}

interface Refutation<Step> {
  readonly subdomain: Subdomain;
  /** The neuron for each of the certificate's weights. */
  readonly rows: readonly number[];
  readonly step: Step;
}

export type JobName = Exclude<keyof Deriver, 'enter' | 'attempt'>;
export type Input<Name extends JobName> = Parameters<Deriver[Name]>[0];
export type Output<Name extends JobName> = ReturnType<Deriver[Name]>;

export interface Job {
  readonly name: JobName;
  readonly input: unknown;
}

export type Outcome = { readonly output: unknown } | { readonly fault: string };

/**
 * Every method but `enter` and `attempt` is a job. It changes neither its input nor the context, its result depends on
 * nothing else, and it throws `InvalidProof` if its step does not hold. Inputs and results are plain data.
 */
export class Deriver {
  private context!: Context;
  private f64!: F64Bounds;
  private hull!: F64Hull;
  private adaptive!: Duals;
  private scratchDuals!: Duals;
  private scratch?: NeuronBounds;
  private pairs?: PairBounds;
  private zonotopes?: F64Zonotope;
  private condensed?: CondensedNetwork;

  /** Sets the context of the jobs that follow. */
  enter(context: Context): void {
    const old = this.context as Context | undefined;
    const { network, root, basis, frozen, condensation } = (this.context = context);
    if (network !== old?.network) {
      this.f64 = new F64Bounds(network, this.f64);
      [this.adaptive, this.scratchDuals] = [0, 1].map(() => dualsOf(root.lower.length, basis, {}));
      this.hull = new F64Hull(this.f64);
      this.pairs = this.zonotopes = undefined;
    }
    if (network !== old?.network || frozen !== old.frozen) this.f64.freeze(frozen.neurons, frozen.slopes);
    if (condensation !== old?.condensation)
      this.condensed = condensation && new CondensedNetwork(this.f64, root, condensation);
  }

  attempt({ name, input }: Job): Outcome {
    try {
      return { output: this[name](input as never) };
    } catch (error) {
      if (error instanceof InvalidProof) return { fault: error.message };
      throw error;
    }
  }

  /** The root's bounds, with one layer's narrowed by interval arithmetic. */
  enclose(layer: number): NeuronBounds {
    const neuronBounds = copyOf(this.context.root);
    this.f64.enclose(layer, neuronBounds);
    return neuronBounds;
  }

  /** The bounds to adopt for a claim on the root. */
  claim(claim: Claim): [lower: number, upper: number] {
    const { root } = this.context;
    return adopted(claim, root, this.deriveOn(root));
  }

  /** The bounds to adopt for a neuron, one of which is the least of a tree's leaves. */
  refine(step: RefineStep): [lower: number, upper: number] {
    const { network, root, basis } = this.context;
    const neuron = step.limit >>> 1;
    const side = step.limit & 1 ? { upper: -step.value } : { lower: step.value };
    const claim = { node: ROOT, neuron, lower: root.lower[neuron], upper: root.upper[neuron], ...side };
    const leaves = leavesOf(step, network.starts[network.layerOf(neuron)], basis.length);
    return adopted(claim, root, (_, sign, __, wanted) =>
      leaves.reduce((least, leaf) => {
        const neuronBounds = withSplits(this.scratchCopy(root), leaf.splits);
        if (isEmpty(neuronBounds)) return least;
        const objective = { neurons: [neuron], coefficients: [sign] };
        return Math.min(least, this.boundToward(wanted, objective, neuronBounds, this.dualsOf(leaf)));
      }, Infinity),
    );
  }

  /** The root's bounds on some neurons, narrowed by back-substitution with parallel lines. */
  zonotope(step: ZonotopeStep): [lower: number, upper: number][] {
    const { network, root } = this.context;
    const { lower, upper } = copyOf(root);
    (this.zonotopes ??= new F64Zonotope(network)).narrow(step, { lower, upper });
    return Array.from(step.neurons, (neuron) => [lower[neuron], upper[neuron]]);
  }

  condensedRow({ neuron, selection }: { neuron: number; selection: Selection }): Row {
    return rowOf(this.f64, this.context.root, selection, neuron);
  }

  tighten({ subdomain, step }: { subdomain: Subdomain; step: TightenStep }): NeuronBounds {
    const neuronBounds = this.boundsOf(subdomain);
    const derive = this.deriveOn(neuronBounds);
    for (const { layer, claims } of claimsByLayer(this.context.network, step)) {
      this.f64.enclose(layer, neuronBounds);
      this.narrowInPairs(layer, claims, neuronBounds);
      for (const claim of claims)
        [neuronBounds.lower[claim.neuron], neuronBounds.upper[claim.neuron]] = adopted(claim, neuronBounds, derive);
    }
    return neuronBounds;
  }

  refute({ subdomain, rows, step }: Refutation<RefuteStep>): void {
    const { condensed } = this;
    if (condensed && !subdomain.own) {
      const neuronBounds = withSplits(this.scratchCopy(condensed.neuronBounds), subdomain.splits, condensed.places);
      if (isEmpty(neuronBounds) || condensed.bound(rows, neuronBounds, this.context.basis, step) > 0) return;
    }
    const neuronBounds = withSplits(this.scratchCopy(subdomain.own ?? this.context.root), subdomain.splits);
    if (isEmpty(neuronBounds)) return;
    const objective = { neurons: rows, coefficients: step.weights };
    const bound = this.boundToward(0, objective, neuronBounds, this.dualsOf(step));
    insist(bound > 0, `leaf ${step.node} is not refuted: its bound is ${bound}`);
  }

  /** The subdomain's bounds with the step's box, if the bound is positive on every slab that this removes. */
  clip({ subdomain, rows, step }: Refutation<ClipStep>): NeuronBounds {
    const { f64 } = this;
    const [neuronBounds, duals] = [this.boundsOf(subdomain), this.dualsOf(step)];
    const objective = { neurons: rows, coefficients: step.weights };
    const bound = f64.linearBound(objective, neuronBounds, duals);
    const { inputs } = f64.network;
    insist(
      step.lower.length === inputs && step.upper.length === inputs,
      `node ${step.node} is clipped to a malformed box`,
    );
    const removed = (input: number, side: 'lower' | 'upper', opposite: 'lower' | 'upper'): boolean => {
      const kept = neuronBounds[opposite][input];
      neuronBounds[opposite][input] = step[side][input];
      const refuted = minimumOf(bound, neuronBounds) > 0 || boundToward(0, f64, objective, neuronBounds, duals) > 0;
      neuronBounds[opposite][input] = kept;
      return refuted;
    };
    for (let input = 0; input < inputs; input++) {
      const [lower, upper] = [step.lower[input], step.upper[input]];
      insist(
        lower >= neuronBounds.lower[input] &&
          upper <= neuronBounds.upper[input] &&
          lower <= upper &&
          (lower === neuronBounds.lower[input] || removed(input, 'lower', 'upper')) &&
          (upper === neuronBounds.upper[input] || removed(input, 'upper', 'lower')),
        `X_${input} of node ${step.node} is clipped further than its bound allows`,
      );
    }
    neuronBounds.lower.set(step.lower);
    neuronBounds.upper.set(step.upper);
    return neuronBounds;
  }

  /** A quicker way to most of the claims that have adaptive slopes, which are then known. */
  private narrowInPairs(layer: number, claims: readonly Claim[], neuronBounds: NeuronBounds): void {
    if (this.context.network.hasNonlinearities || this.context.frozen.neurons.length > 0) return;
    const open = claims.filter((claim) => !claim.lowerSlopes && !claim.upperSlopes && !isKnown(claim, neuronBounds));
    this.pairs ??= new PairBounds(this.f64);
    for (let at = 0; at < open.length; at += 2)
      this.pairs.narrow(layer, open[at].neuron, open[Math.min(at + 1, open.length - 1)].neuron, neuronBounds);
  }

  private boundsOf({ own, splits }: Subdomain): NeuronBounds {
    return withSplits(copyOf(own ?? this.context.root), splits);
  }

  /** It lasts until the next call. Allocating these for each leaf would take a third as long as its bound. */
  private scratchCopy({ lower, upper, gross }: NeuronBounds): NeuronBounds {
    if (this.scratch?.lower.length !== lower.length) this.scratch = copyOf({ lower, upper });
    this.scratch.lower.set(lower);
    this.scratch.upper.set(upper);
    return { lower: this.scratch.lower, upper: this.scratch.upper, gross, lasting: upper };
  }

  /** They last until the next call. */
  private dualsOf(certificate: Partial<Certificate>): Duals {
    return dualsOf(this.context.root.lower.length, this.context.basis, certificate, this.scratchDuals);
  }

  /** With the first layer's hulls if the plain bound does not pass what is wanted. */
  private boundToward(wanted: number, objective: Objective, neuronBounds: NeuronBounds, duals: Duals): number {
    const plain = boundToward(wanted, this.f64, objective, neuronBounds, duals);
    if (plain > wanted) return plain;
    // A box can fix every nonlinearity, which leaves the search a network of ReLUs. The ascent changed the lambdas.
    if (this.f64.network.hasNonlinearities) this.f64.linearBound(objective, neuronBounds, duals);
    const tight = this.hull.bound(objective, neuronBounds, duals);
    return tight > plain ? tight : plain;
  }

  private deriveOn(neuronBounds: NeuronBounds): Derive {
    return (neuron, sign, slopes, wanted) => {
      const duals = slopes ? this.dualsOf({ slopes }) : this.adaptive;
      return this.boundToward(wanted, { neurons: [neuron], coefficients: [sign] }, neuronBounds, duals);
    };
  }
}

/** For one subdomain. The arrays share a buffer, which is quicker to allocate and to send. */
export function copyOf({ lower, upper, gross }: NeuronBounds): NeuronBounds {
  const { length } = lower;
  const all = new Float64Array(2 * length + (gross?.length ?? 0));
  [lower, upper, gross ?? []].forEach((values, index) => all.set(values, index * length));
  const own = all.subarray(length, 2 * length);
  return { lower: all.subarray(0, length), upper: own, gross: gross && all.subarray(2 * length), lasting: own };
}

/** Narrows the bounds in place. Given `places`, neurons are renumbered, and splits of those without one ignored. */
function withSplits(neuronBounds: NeuronBounds, splits: readonly number[], places?: Int32Array): NeuronBounds {
  const { lower, upper } = neuronBounds;
  for (let at = 0; at < splits.length; at += 2) {
    const neuron = places ? places[splits[at] >>> 1] : splits[at] >>> 1;
    if (neuron < 0) continue;
    if (splits[at] & 1) upper[neuron] = Math.min(upper[neuron], splits[at + 1]);
    else lower[neuron] = Math.max(lower[neuron], splits[at + 1]);
  }
  return neuronBounds;
}
