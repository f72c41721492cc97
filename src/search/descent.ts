import type { DeviceBuffer, Dispatch, Read } from '../../runtime/device.js';
import type { Lanes } from '../bounds/lanes.js';
import { LANES, laneStart, QUADS, ROW_BYTES, structLaneStart } from '../bounds/layout.js';

export interface DescentPlan {
  /** From random points, or from the corners where the lanes' last bounds were least. */
  readonly from: 'random' | 'bound';
  /** With none, the starting points are just evaluated. */
  readonly steps: number;
  /** The first and last step, as parts of the box's width. */
  readonly firstRate: number;
  readonly lastRate: number;
}

const FRICTION = 0.6;
/** Replaying is slow, and a point that fails it seldom has a neighbour that passes. */
const CANDIDATES_PER_BATCH = 3;

/** Projected gradient descent on each lane's clause, within its box. It only proposes points. */
export class Descent {
  /** Chooses the points and changes nothing in the lanes, so other work may come between it and the stages. */
  readonly start: Dispatch;
  readonly stages: Dispatch[][];
  private readonly buffers: Record<'walkers' | 'best_points' | 'standings' | 'seeds', DeviceBuffer>;

  constructor(
    private readonly lanes: Lanes,
    plan: DescentPlan,
  ) {
    const { workspace, network, shape } = lanes;
    const rows = (count: number): DeviceBuffer => workspace.buffer(shape.groups * count * ROW_BYTES);
    const buffers = {
      walkers: rows(2 * network.inputs),
      best_points: rows(network.inputs),
      standings: rows(2),
      seeds: workspace.buffer(4),
    };
    this.buffers = buffers;
    const overInputs = { ...buffers, items: network.inputs * QUADS };
    const forward: Dispatch[] = [];
    const backward: Dispatch[] = [];
    for (let layer = 1; layer <= network.last; layer++) {
      forward.push(...lanes.applyWeights(layer), ...lanes.overRelus(layer, 'attack/relu'));
      if (plan.steps > 0)
        backward.unshift(
          ...lanes.applyTransposes(layer - 1),
          ...lanes.overRelus(layer - 1, 'attack/relu', {}, { BACKWARD: true }),
        );
    }
    const [loss, firstLoss] = [0, 1].map((first) =>
      lanes.overConstraints('attack/loss', { ...buffers, is_first: first }),
    );
    this.start = lanes.record('attack/start', overInputs, { FROM_BOUND: plan.from === 'bound' });
    this.stages = Array.from({ length: plan.steps + 1 }, (_, step) => {
      const moves = step < plan.steps;
      const rate = moves
        ? plan.firstRate * (plan.lastRate / plan.firstRate) ** (step / Math.max(1, plan.steps - 1))
        : 0;
      const move = lanes.record('attack/step', { ...overInputs, rate, friction: FRICTION });
      const evaluate =
        step === 0 ? [lanes.record('attack/place', overInputs), ...forward, firstLoss] : [...forward, loss];
      return [...evaluate, ...(moves ? backward : []), move];
    });
  }

  static bytesPerGroup(inputs: number): number {
    return 3 * inputs * ROW_BYTES;
  }

  reseed(seed: number): void {
    this.lanes.device.write(this.buffers.seeds, Uint32Array.of(seed));
  }

  standings(groups: number): Read {
    return this.lanes.part(this.buffers.standings, groups);
  }

  /** The points of the few lanes that met their clause by the widest margin, given what `standings` read. */
  async candidates(standings: Float32Array, laneCount: number): Promise<Float32Array[]> {
    const { inputs } = this.lanes.network;
    const successes: number[] = [];
    for (let lane = 0; lane < laneCount; lane++) if (lossOf(standings, lane) <= 0) successes.push(lane);
    if (successes.length === 0) return [];
    const best = successes.sort((a, b) => lossOf(standings, a) - lossOf(standings, b)).slice(0, CANDIDATES_PER_BATCH);
    const bytes = inputs * ROW_BYTES;
    const reads = best.map((lane) => ({
      buffer: this.buffers.best_points,
      byteOffset: Math.floor(lane / LANES) * bytes,
      bytes,
    }));
    return (await this.lanes.device.run([], 0, reads)).map((block, index) => {
      const points = new Float32Array(block);
      return new Float32Array(inputs).map((_, input) => points[laneStart(best[index] % LANES, inputs) + input * LANES]);
    });
  }
}

export function lossOf(standings: Float32Array, lane: number): number {
  return standings[structLaneStart(lane, 1, 2)];
}
