// The host's side of shaders/train/regulariser.part.wgsl.
import type { Arguments, DeviceBuffer, Dispatch } from '../../runtime/device.js';
import { QUADS } from '../device/layout/buffers.js';
import { kernel, type KernelFlags } from '../device/kernels/library.js';
import type { Arenas } from './arenas.js';
import type { Model } from './model.js';

export const PENALTY_FIELDS = 7;
const MOMENTS_BYTES = 48;
/** With a full arena, both the loop over a run and that over a batch's runs then take a few thousand steps. */
const RUN_LENGTH = 1024;

/** The warm-up regularisers of Shi et al. 2021, on the intervals of every layer that has an activation. */
export class Regulariser {
  /** A `Penalty` for each of those layers. */
  readonly penalties: DeviceBuffer;
  private readonly layers: number[];
  /** The input's, each layer's, and then their number. */
  private readonly firstRuns = [0];
  private readonly shared: Omit<Arguments, 'items'>;

  constructor(
    private readonly arenas: Arenas,
    private readonly model: Model,
    buffers: { readonly units: DeviceBuffer; readonly settings: DeviceBuffer },
  ) {
    const { workspace, blocks } = arenas;
    this.layers = [...model.layers.keys()].filter((layer) => model.layers[layer].activation);
    for (const layer of [0, ...this.layers])
      this.firstRuns.push(this.firstRuns.at(-1)! + Math.ceil(model.layers[layer].size / RUN_LENGTH));
    const runs = this.firstRuns.at(-1)!;
    this.penalties = workspace.buffer(4 * PENALTY_FIELDS * Math.max(this.layers.length, 1));
    this.shared = {
      ...arenas.arguments,
      ...buffers,
      penalties: this.penalties,
      moments: workspace.buffer(MOMENTS_BYTES * runs * blocks),
      first_runs: workspace.buffer(Uint32Array.from(this.firstRuns)),
      runs_per_block: runs,
      run_length: RUN_LENGTH,
      blocks,
    };
  }

  /** For each block, after the forward pass. */
  moments(): Dispatch[] {
    const { firstRuns } = this;
    return [0, ...this.layers].map((layer, place) => {
      const runs = { items: firstRuns[place + 1] - firstRuns[place], first_run: firstRuns[place] };
      const neurons = this.model.layers[layer].size;
      return this.onLayer('interval-moments', layer, { ...runs, neurons }, { INPUT: layer === 0 });
    });
  }

  /** For the whole batch, after the moments. */
  evaluate(): Dispatch[] {
    const items = this.layers.length;
    return items > 0 ? [this.arenas.workspace.record(kernel('train/regulariser'), { ...this.shared, items })] : [];
  }

  /** For each block, once the loss's own adjoints of the layer's pre-activations are written. */
  gradient(layer: number): Dispatch[] {
    const [penalty, items] = [this.layers.indexOf(layer), QUADS * this.model.layers[layer].size];
    return penalty < 0 ? [] : [this.onLayer('regulariser-gradient', layer, { items, penalty })];
  }

  private onLayer(name: string, layer: number, args: Arguments, flags?: KernelFlags): Dispatch {
    const { arenas } = this;
    const place = { ...arenas.rowsOf(layer), first_unit: arenas.layout.firstUnits[layer] };
    return arenas.workspace.record(kernel(`train/${name}`, flags), { ...this.shared, ...place, ...args });
  }
}
