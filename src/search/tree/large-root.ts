import type { Scheduler } from '../../../runtime/scheduler.js';
import { condense } from '../../bounds/patches/condense.js';
import { Zonotope, type Schedule } from '../../bounds/patches/zonotope.js';
import type { BoundedNetwork } from '../../bounds/specialise.js';
import { indexRange } from '../../model/graph/linear-map.js';
import type { DisjunctRows } from '../../model/task.js';
import { certificateOf } from './evidence.js';
import type { ProofTree } from './proof-tree.js';

const NONE = new Int32Array(0);

/**
 * The root of a search on a large network: its zonotope, the disjuncts that this refutes, and the small network that is
 * left.
 */
export class LargeRoot {
  readonly zonotope: Zonotope;
  /** Frozen ReLUs that get no input of their own in any network from `condensed`. */
  merged: ReadonlySet<number> = new Set();

  /** `top` is the last layer, or the first with a nonlinearity. No later layer may read one before it. */
  constructor(
    scheduler: Scheduler,
    private readonly whole: BoundedNetwork,
    private readonly top: number,
    shape: readonly number[],
    private readonly tree: ProofTree,
  ) {
    const { layers } = whole.network;
    const isBypassed = layers.slice(top + 1).some(({ terms }) => terms.some(({ source }) => source < top));
    if (isBypassed || layers.slice(0, top).some(({ nonlinearity }) => nonlinearity))
      throw new RangeError(`the network cannot be condensed up to layer ${top}`);
    this.zonotope = new Zonotope(scheduler, whole, shape, tree.proof);
  }

  /** Bounds the neurons, and returns the disjuncts that no single constraint's bound refutes. */
  async bound(
    schedule: Schedule,
    disjuncts: readonly DisjunctRows[],
    onLayer?: (layer: number) => Promise<void>,
  ): Promise<readonly DisjunctRows[]> {
    const { whole, top, tree, zonotope } = this;
    const { starts, last } = whole.network;
    tree.searching(whole);
    await zonotope.propagate(schedule, top, onLayer);
    if (top < last) return disjuncts;
    const { form } = zonotope;
    tree.proof?.write({ kind: 'basis', neurons: NONE });
    this.freeze(new Map(Array.from(form.unstable(), (neuron) => [neuron, form.slope[neuron]])));
    const left = disjuncts.filter((disjunct) => {
      const lowers = disjunct.rows.map((row) => whole.lower[starts[last] + row]);
      const best = lowers.findIndex((lower) => lower > 0);
      if (best < 0) return true;
      const about = tree.start(disjunct);
      const duals = { ...about.saved.duals, weights: lowers.map((_, at) => Number(at === best)) };
      return !tree.close(about.node, {
        about,
        lower: lowers[best],
        certificate: () => certificateOf(NONE, about.path, duals),
      });
    });
    this.freeze(new Map());
    return left;
  }

  /** Takes in the bounds that a network from `condensed` has gained. */
  learn({ network, lower, upper, origin }: BoundedNetwork): void {
    const { whole } = this;
    const end = whole.network.starts[this.top];
    origin.forEach((neuron, own) => {
      // An input may be a frozen ReLU's distance from its line, which has that ReLU as its origin.
      if (own < network.inputs || neuron >= end) return;
      whole.lower[neuron] = Math.max(whole.lower[neuron], lower[own]);
      whole.upper[neuron] = Math.min(whole.upper[neuron], upper[own]);
    });
  }

  /** The network of the unstable ReLUs that are not `frozen`, for these rows of the constraints. */
  async condensed(rows: readonly number[], frozen: ReadonlyMap<number, number> = new Map()): Promise<BoundedNetwork> {
    const { top, whole, merged } = this;
    const wanted = top === whole.network.last ? rows : [...indexRange(whole.network.layers[top].size)];
    const network = await condense(this.zonotope, { top, rows: wanted, frozen, merged });
    this.freeze(frozen);
    return network;
  }

  dispose(): void {
    this.zonotope.dispose();
  }

  private freeze(slopes: ReadonlyMap<number, number>): void {
    this.tree.proof?.write({
      kind: 'freeze',
      neurons: Int32Array.from(slopes.keys()),
      slopes: Float32Array.from(slopes.values()),
    });
  }
}
