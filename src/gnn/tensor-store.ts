import type { DeviceBuffer, Dispatch } from '../../runtime/device.js';
import type { Lanes, Settings } from '../bounds/lanes.js';
import type { KernelFlags } from '../device/kernels/library.js';

/** Where a GNN's weights are, and where their gradients are added up if it is being trained. */
export interface Parameters {
  readonly parameters: DeviceBuffer;
  /** `[group][part][parameter]`, with GRADIENT_PARTS parts that are `stride` long. */
  readonly gradients?: DeviceBuffer;
  readonly stride?: number;
}

/** The nodes are divided among this many partial gradients, so that no two invocations add to one number. */
export const GRADIENT_PARTS = 16;

/** Dispatches that are recorded later: the buffers' sizes are known only once the whole GNN is planned. */
export type Step<Store = TensorStore> = (store: Store) => Dispatch[];

/** A GNN's tensors for a batch of samples or subdomains, and the means to record kernels on them. */
export class TensorStore {
  readonly tensors: DeviceBuffer;

  constructor(
    private readonly batch: Pick<Lanes, 'rows' | 'record'>,
    readonly cells: number,
    private readonly weights: Parameters,
  ) {
    this.tensors = batch.rows(cells);
  }

  /** The arguments common to all GNN kernels, in addition to those of the batch. */
  get settings(): Settings {
    const { parameters, gradients, stride } = this.weights;
    return { tensors: this.tensors, cells: this.cells, parameters, gradients, parameter_stride: stride };
  }

  record(name: string, items: number, settings: Settings, flags?: KernelFlags): Dispatch[] {
    return items > 0 ? [this.batch.record(`gnn/${name}`, items, { ...this.settings, ...settings }, flags)] : [];
  }

  all(steps: readonly Step<this>[]): Dispatch[] {
    return steps.flatMap((step) => step(this));
  }
}
