import type { DeviceBuffer, Read } from '../../runtime/device.js';
import type { Lanes } from '../bounds/lanes.js';
import { LANES, ROW_BYTES, structLaneStart } from '../device/layout/buffers.js';

/** Replaying is slow, and a point that fails it seldom has a neighbour that passes. */
const CANDIDATES_PER_BATCH = 3;

/** Each lane's best point and its loss, on the device. */
export class BestPoints {
  protected readonly best: Record<'best_points' | 'best_losses', DeviceBuffer>;

  constructor(protected readonly lanes: Lanes) {
    this.best = { best_points: lanes.rows(lanes.network.inputs), best_losses: lanes.rows(2) };
  }

  bestLosses(groups: number): Read {
    return this.lanes.part(this.best.best_losses, groups);
  }

  allPoints(groups: number): Read {
    return this.lanes.part(this.best.best_points, groups);
  }

  /** The points of the few lanes that met their disjunct by the widest margin, given what `bestLosses` read. */
  async candidates(bestLosses: Float32Array, laneCount: number): Promise<Float32Array[]> {
    const successes: number[] = [];
    for (let lane = 0; lane < laneCount; lane++) if (lossOf(bestLosses, lane) <= 0) successes.push(lane);
    return this.bestPoints(
      successes.sort((a, b) => lossOf(bestLosses, a) - lossOf(bestLosses, b)).slice(0, CANDIDATES_PER_BATCH),
    );
  }

  async bestPoints(lanes: readonly number[]): Promise<Float32Array[]> {
    if (lanes.length === 0) return [];
    const { inputs } = this.lanes.network;
    const bytes = inputs * ROW_BYTES;
    const reads = lanes.map((lane) => ({
      buffer: this.best.best_points,
      byteOffset: Math.floor(lane / LANES) * bytes,
      bytes,
    }));
    return (await this.lanes.device.run([], 0, reads)).map((block, index) => {
      const points = new Float32Array(block);
      return new Float32Array(inputs).map((_, input) => points[(lanes[index] % LANES) + input * LANES]);
    });
  }
}

export function lossOf(bestLosses: Float32Array, lane: number): number {
  return bestLosses[structLaneStart(lane, 1, 2)];
}
