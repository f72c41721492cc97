import type { DeviceBuffer, Dispatch, Workspace } from '../../runtime/device.js';
import { kernel } from '../kernels/library.js';
import type { DeviceNetwork } from './device-network.js';
import { LANES, QUADS, RANGE_FIELDS, RangeField, ROW_BYTES, structLaneStart } from './layout.js';

/** The neurons' ranges on a device: for one box that all lanes share, or for a box in each lane of `groups` groups. */
export class Ranges {
  readonly shared: boolean;
  readonly buffer: DeviceBuffer;
  private readonly sums: DeviceBuffer;

  constructor(
    private readonly workspace: Workspace,
    private readonly weights: DeviceNetwork,
    groups?: number,
  ) {
    const { neurons } = weights.network;
    this.shared = groups === undefined;
    this.sums = workspace.buffer((groups ?? 1) * neurons * 3 * ROW_BYTES);
    this.buffer = workspace.buffer(neurons * RANGE_FIELDS * (groups === undefined ? 4 : groups * ROW_BYTES));
  }

  /** Interval arithmetic for one layer: narrows its ranges and sets its slack. Shared ranges take one group. */
  enclose(layer: number): Dispatch[] {
    const { workspace, weights, shared } = this;
    const { network, forward, constants } = weights;
    const flags = { SHARED_BOX: shared };
    const common = {
      constants,
      ranges: this.buffer,
      sums: this.sums,
      neurons: network.neurons,
      slots: shared ? 1 : QUADS,
    };
    const sums = forward[layer].passes.map(({ first, count }) =>
      workspace.record(kernel('linear/apply-interval', flags), {
        ...common,
        ...forward[layer].buffers,
        first_tile: first,
        items: count,
      }),
    );
    const enclose = workspace.record(kernel('bound/enclose', flags), {
      ...common,
      items: network.layers[layer].size,
      first_neuron: network.starts[layer],
      fan_in_error: weights.fanInError(layer),
      fan_out_error: weights.fanOutError(layer),
    });
    return [...sums, enclose];
  }
}

/** One box's ranges as the host keeps them: lower, upper and slack of each neuron in turn. */
export function packRanges(lower: Float32Array, upper: Float32Array): Float32Array<ArrayBuffer> {
  const packed = new Float32Array(RANGE_FIELDS * lower.length);
  for (let neuron = 0; neuron < lower.length; neuron++) {
    packed[RANGE_FIELDS * neuron + RangeField.lower] = lower[neuron];
    packed[RANGE_FIELDS * neuron + RangeField.upper] = upper[neuron];
  }
  return packed;
}

/** Copies `limits` (lower and upper of each neuron in turn) into one lane of a buffer's contents. */
export function putLaneLimits(staged: Float32Array, lane: number, neurons: number, limits: Float32Array): void {
  let at = structLaneStart(lane, neurons, RANGE_FIELDS);
  for (let from = 0; from < limits.length; from += 2, at += RANGE_FIELDS * LANES) {
    staged[at] = limits[from];
    staged[at + 4] = limits[from + 1];
  }
}

/** The reverse, for every neuron. */
export function laneLimits(contents: Float32Array, lane: number, neurons: number): Float32Array {
  const limits = new Float32Array(2 * neurons);
  let at = structLaneStart(lane, neurons, RANGE_FIELDS);
  for (let to = 0; to < limits.length; to += 2, at += RANGE_FIELDS * LANES) {
    limits[to] = contents[at];
    limits[to + 1] = contents[at + 4];
  }
  return limits;
}
