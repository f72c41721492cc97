import type { Dispatch } from '../../runtime/device.js';
import type { Lanes } from '../bounds/lanes.js';
import { QUADS, ROW_BYTES } from '../device/layout/buffers.js';
import { BestPoints } from './best-points.js';

/** Evaluates each lane's disjunct at the corner of its box where its last bound was least. */
export class PrimalCheck extends BestPoints {
  /** Notes the corners and changes nothing in the lanes, so other work may come between it and `evaluate`. */
  readonly start: Dispatch[];
  readonly evaluate: Dispatch[];

  constructor(lanes: Lanes) {
    super(lanes);
    const items = lanes.network.inputs * QUADS;
    const points = this.best.best_points;
    this.start = [lanes.record('attack/minimiser', items, { points })];
    this.evaluate = [
      lanes.record('attack/place', items, { points, stride: 1 }),
      ...lanes.forward(),
      lanes.overConstraints('attack/loss', { ...this.best, is_first: 1 }),
    ];
  }

  static bytesPerGroup(inputs: number): number {
    return inputs * ROW_BYTES;
  }
}
