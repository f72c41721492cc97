import type { Dispatch, Read, Workspace } from '../../../../runtime/device.js';
import type { Scheduler } from '../../../../runtime/scheduler.js';
import type { Settings } from '../../../bounds/lanes.js';
import { kernel } from '../../../device/kernels/library.js';
import { groupsFor, LANES, ROW_BYTES } from '../../../device/layout/buffers.js';
import type { ShortlistArchitecture } from '../../model.js';
import { PLACES, shortlistLayers, type ShortlistLayers } from '../../shortlist-gnn.js';
import { TensorStore, type Parameters } from '../../tensor-store.js';
import type { Metrics } from '../batch-context.js';
import { rankingMetrics } from '../branching-loss.js';

export interface RankedSample {
  /** `[place][feature]` */
  readonly features: Float32Array;
  readonly merits: readonly number[];
}

/** The hinge-rank loss of the shortlist GNN on up to `groups` blocks of samples, and its gradient. */
export class ShortlistLoss {
  private readonly layers: ShortlistLayers;
  private readonly store: TensorStore;
  private readonly buffers;
  private readonly stages: Dispatch[][];

  constructor(
    private readonly scheduler: Scheduler,
    workspace: Workspace,
    architecture: ShortlistArchitecture,
    weights: Parameters,
    groups: number,
  ) {
    const { tape, scores } = (this.layers = shortlistLayers(architecture, true));
    const { clear, backward } = tape.differentiate();
    const batch = {
      rows: (count: number) => workspace.buffer(groups * count * ROW_BYTES),
      record: (name: string, items: number, settings?: Settings) =>
        workspace.record(kernel(name), { ...settings, items }),
    };
    const store = (this.store = new TensorStore(batch, tape.cells, weights));
    this.buffers = { candidates: batch.rows(2 * PLACES), losses: batch.rows(PLACES) };
    const settings = { ...this.buffers, slots: LANES, x: scores.first, y: tape.gradientOf(scores).first };
    const loss = store.record('hinge-rank-loss', PLACES, settings);
    this.stages = [
      store.all(tape.forward),
      weights.gradients ? [...clear(store), ...loss, ...store.all(backward)] : loss,
    ];
  }

  async run(samples: readonly RankedSample[]): Promise<Metrics[]> {
    const { scheduler, store, buffers } = this;
    const { features, scores } = this.layers;
    const groups = groupsFor(samples.length);
    const table = new Float32Array(2 * PLACES * LANES * groups).fill(-1);
    for (let group = 0; group < groups; group++) {
      const cells = new Float32Array(PLACES * features.stride * LANES);
      samples.slice(group * LANES, (group + 1) * LANES).forEach((sample, lane) => {
        sample.features.forEach((feature, cell) => (cells[cell * LANES + lane] = feature));
        sample.merits.forEach((merit, place) =>
          table.set([place, merit], 2 * ((group * LANES + lane) * PLACES + place)),
        );
      });
      scheduler.device.write(store.tensors, cells, (group * store.cells + features.first) * ROW_BYTES);
    }
    scheduler.device.write(buffers.candidates, table);
    const scoreReads = Array.from({ length: groups }, (_, group): Read => ({
      buffer: store.tensors,
      byteOffset: (group * store.cells + scores.first) * ROW_BYTES,
      bytes: PLACES * ROW_BYTES,
    }));
    const results = await scheduler.run(this.stages, groups, [{ buffer: buffers.losses }, ...scoreReads]);
    const [terms, ...scored] = results.map((bytes) => new Float32Array(bytes));
    return samples.map(({ merits }, lane) =>
      rankingMetrics(
        terms.subarray(lane * PLACES, (lane + 1) * PLACES),
        merits,
        merits.map((_, place) => scored[Math.floor(lane / LANES)][place * LANES + (lane % LANES)]),
      ),
    );
  }
}
