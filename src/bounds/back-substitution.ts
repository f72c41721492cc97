import type { Dispatch } from '../../runtime/device.js';
import { Batch } from '../../runtime/batch.js';
import type { Scheduler } from '../../runtime/scheduler.js';
import { encodeSlope } from '../proof/certificate.js';
import type { DeviceNetwork } from './device-network.js';
import { HullPass, type HullWeights } from './hull.js';
import { ADAPTIVE, inLanes, Lanes, type Target } from './lanes.js';
import { groupsFor, LANES, laneStart, structLaneStart } from '../device/layout/buffers.js';
import type { LinearStore } from './linear-store.js';
import { BackwardPass, type Ascent, type Lines } from './backward-pass.js';
import type { IntermediateBounds } from './intermediate-bounds.js';

/** How one back-substitution is done: with fixed lines, as far as the store's depth if one is given, or optimised. */
export type BackSubstitution = (
  | { readonly lines: Lines; readonly store?: LinearStore }
  | { readonly ascent: Ascent; readonly wantsSlopes?: boolean; readonly hull?: HullWeights }
) & {
  /** By neuron. If it is given, targets whose neuron has a 0 are left out. */
  readonly only?: Uint8Array;
};

export interface TargetBound {
  /** Holds in real arithmetic; −CAP if there is none. */
  readonly lower: number;
  /** With a store: the linear bound's value at the centre, and at least how far it falls from there. */
  readonly offset?: number;
  readonly spread?: number;
  /** If they were asked for: the optimised slopes, a byte for each unit. */
  readonly slopes?: Uint8Array;
}

interface Recorded {
  readonly lanes: Lanes;
  readonly passes: Map<string, { stages: Dispatch[][]; spreadError: number }>;
}

/** More than flushing a stored bound's coefficients can cost, once it is multiplied by the error of plugging it in. */
const LEAST_SPREAD = 2 ** -50;

/** Bounds any number of targets on shared boxes, a batch of lanes at a time. */
export class BackSubstituter {
  private readonly batches = new Map<boolean, Batch<Recorded>>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly weights: DeviceNetwork,
    private readonly intermediate: IntermediateBounds,
  ) {}

  /** The targets are in one layer, ordered by box. Those with nearby fields should be next to each other. */
  async bound<Aimed extends Target>(
    layer: number,
    targets: readonly Aimed[],
    substitution: BackSubstitution,
    found: (target: Aimed, bound: TargetBound) => void,
  ): Promise<void> {
    const batch = this.batch('ascent' in substitution);
    const { only } = substitution;
    const all = inLanes(only ? targets.filter(({ plus, minus }) => only[plus || minus]) : targets);
    for (let done = 0; done < all.length;) {
      const { taken, boundIn } = await batch.use(
        async (recorded, groups) => {
          const taken = all.slice(done, done + groups * LANES);
          return { taken, boundIn: await this.run(recorded, layer, taken, substitution) };
        },
        groupsFor(all.length - done),
      );
      taken.forEach((target, lane) => target && found(target, boundIn(lane)));
      done += taken.length;
    }
  }

  dispose(): void {
    for (const batch of this.batches.values()) batch.dispose();
    this.batches.clear();
  }

  private batch(optimised: boolean): Batch<Recorded> {
    const { weights, intermediate } = this;
    const needs = {
      brief: optimised,
      bytesPerGroup:
        Lanes.bytesPerBlock(weights, optimised) + (optimised ? HullPass.bytesPerBlock(weights.network) : 0),
    };
    const batch =
      this.batches.get(optimised) ??
      new Batch(weights.device, needs, (workspace, groups): Recorded => ({
        lanes: new Lanes(workspace, weights, intermediate, { groups, optimised }),
        passes: new Map(),
      }));
    this.batches.set(optimised, batch);
    return batch;
  }

  private async run(
    { lanes, passes }: Recorded,
    layer: number,
    targets: readonly (Target | undefined)[],
    substitution: BackSubstitution,
  ): Promise<(lane: number) => TargetBound> {
    const { device, dualCount, network } = this.weights;
    const { buffers } = lanes;
    const groups = groupsFor(targets.length);
    const { lines, store, ascent, wantsSlopes, hull } = {
      lines: undefined,
      store: undefined,
      ascent: undefined,
      wantsSlopes: false,
      hull: undefined,
      ...substitution,
    };
    lanes.aim(targets);
    if (ascent) device.write(buffers.duals, new Float32Array(groups * LANES * dualCount).fill(ADAPTIVE));

    const key = JSON.stringify([layer, lines, ascent, store?.layout.depth, hull !== undefined]);
    if (!passes.has(key)) {
      const pass = new BackwardPass(lanes, { objective: layer, lines, plug: store?.plugFor(layer) });
      const stages = [...(ascent ? pass.ascend(ascent) : []), [...pass.bound(), ...(store?.keep(lanes, layer) ?? [])]];
      if (hull) stages.push(new HullPass(lanes, pass, hull).dispatches);
      passes.set(key, { stages, spreadError: pass.spreadError });
    }
    const { stages, spreadError } = passes.get(key)!;
    const wanted = [buffers.bounds, ...(store ? [buffers.centred] : wantsSlopes ? [buffers.duals] : [])];
    const reads = await this.scheduler.run(
      stages,
      groups,
      wanted.map((buffer) => lanes.part(buffer, groups)),
    );
    const [bounds, extra] = reads.map((bytes) => new Float32Array(bytes));

    return (lane) => {
      const at = structLaneStart(lane, 1, 2);
      const lower = bounds[at];
      if (store) return { lower, offset: extra[at], spread: extra[at + 4] * (1 + 2 * spreadError) + LEAST_SPREAD };
      if (!wantsSlopes) return { lower };
      const first = laneStart(lane, dualCount);
      return {
        lower,
        slopes: new Uint8Array(network.units).map((_, unit) => encodeSlope(extra[first + unit * LANES])),
      };
    };
  }
}
