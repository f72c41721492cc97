import type { DeviceBuffer, Dispatch, Read } from '../../../runtime/device.js';
import type { Lanes } from '../../bounds/lanes.js';
import { LANES, laneStart, QUADS } from '../../device/layout/buffers.js';

/** The longest loop of shaders/bound/count-unstable.wgsl. */
const LONGEST_RUN = 4096;

/** What the host needs to know of lanes' own intermediate bounds, without reading them. */
export class UnstableCounts {
  readonly dispatch: Dispatch;
  private readonly counts: DeviceBuffer;
  /** For each run of neurons: its layer if they are ReLUs, else −1. */
  private readonly layers: number[] = [];

  constructor(private readonly lanes: Lanes) {
    const { network, workspace } = lanes;
    const runs: number[] = [];
    const add = (layer: number, from: number, end: number): void => {
      for (let first = from; first < end; first += LONGEST_RUN) {
        runs.push(first, Math.min(LONGEST_RUN, end - first));
        this.layers.push(layer);
      }
    };
    network.layers.forEach(({ units, nonlinearity }, layer) => {
      const firstOther = network.starts[layer] + (nonlinearity ? 0 : units);
      add(layer, network.starts[layer], firstOther);
      add(-1, firstOther, network.starts[layer + 1]);
    });
    this.counts = lanes.rows(this.layers.length);
    const buffers = { runs: workspace.buffer(Uint32Array.from(runs)), counts: this.counts };
    this.dispatch = lanes.record('bound/count-unstable', this.layers.length * QUADS, buffers);
  }

  read(groups: number): Read {
    return this.lanes.part(this.counts, groups);
  }

  /** The most unstable ReLUs that a lane has in any one layer, or −1 if some neuron's bounds cross. */
  mostIn(counts: Float32Array, lane: number): number {
    const { layers } = this;
    const first = laneStart(lane, layers.length);
    let most = 0;
    for (let run = 0, sum = 0; run < layers.length; run++) {
      const count = counts[first + run * LANES];
      if (count === -1) return -1;
      sum = count + (run > 0 && layers[run] === layers[run - 1] ? sum : 0);
      if (layers[run] >= 0 && sum > most) most = sum;
    }
    return most;
  }
}
