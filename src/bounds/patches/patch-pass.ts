import type { DeviceBuffer, Dispatch, Workspace } from '../../../runtime/device.js';
import { Batch } from '../../../runtime/batch.js';
import type { Scheduler } from '../../../runtime/scheduler.js';
import { kernel } from '../../device/kernels/library.js';
import { groupsFor, LANES, laneStart, QUADS, ROW_BYTES } from '../../device/layout/buffers.js';
import { errorFactor } from '../../device/layout/rounding.js';
import { areaOf, positionOf, TILE_ROWS } from './grid.js';
import { layerArguments, recordProducts, type PatchLayer, type PatchNetwork } from './patch-network.js';
import { PATCH_WORDS } from './reach.js';

/** As in shaders/patch. */
const CHUNK = 64;
const SATURATED = 2 ** 79;
/** More than flushing and the weights that are too small to store can cost, for each connection and each neuron. */
const FLUSH_PAD = 2 ** -63;
/** Beside a sum's own: storing a weight, and the product. */
const EXTRA_ROUNDINGS = 2;

/** Where a back-substitution ends: at the layers up to `floor`, and perhaps at every layer of ReLUs. */
export interface Boxing {
  readonly floor: number;
  readonly boxesRelus: boolean;
}

export const TO_THE_INPUT: Boxing = { floor: 0, boxesRelus: false };

export interface PassPlan extends Boxing {
  /** By layer: `Relaxation` of shaders/patch/relax.wgsl for each live neuron. */
  readonly relaxations: readonly DeviceBuffer[];
  /** How many neurons have a column. */
  readonly columns: number;
}

/** `radius` leaves out the target's own noise and slack; it is Infinity if a coefficient reached the cap. */
export type OnTarget = (row: number, radius: number, coefficientOf: (column: number) => number) => void;

interface Recorded {
  readonly stages: Dispatch[][];
  readonly buffers: Readonly<Record<'patches' | 'targets' | 'totals' | 'columns', DeviceBuffer>>;
}

/** Back-substitution with parallel lines from some neurons of one layer, which bounds both sides of each at once. */
export class PatchPass {
  /** About how many multiply-adds it takes. */
  work = 0;
  /** By layer: the longest sum that gives a coefficient. */
  private readonly entries: number[] = [];
  /** The targets' layer, then each one that they depend on, down to the boxed ones. */
  private readonly visited: PatchLayer[];
  /** By layer: the relative error of the sums that give its coefficients. */
  private readonly errors: number[] = [];
  /** Indices among the targets, near ones next to each other. */
  private readonly order: Uint32Array;
  private readonly patches: Uint32Array;
  private readonly items: number[] = [];
  private readonly firstRows: number[] = [];
  private readonly rows: number;

  constructor(
    private readonly weights: PatchNetwork,
    private readonly top: PatchLayer,
    private readonly plan: PassPlan,
  ) {
    // Rounding to nearest errs by half a last place.
    const { ieee } = weights.device.info;
    const sums: number[] = [];
    this.visited = [];
    for (let index = top.index; index >= 0; index--) {
      if (index < top.index && (sums[index] === undefined || weights.layers[index].live.rows.length === 0)) continue;
      const layer = index === top.index ? top : weights.layers[index];
      this.visited.push(layer);
      for (const { source, transpose } of this.termsOf(layer)) {
        sums[source] = (sums[source] ?? 0) + (ieee ? transpose.depth : transpose.entries);
        this.entries[source] = (this.entries[source] ?? 0) + transpose.entries;
      }
    }
    sums.forEach((entries, index) => (this.errors[index] = errorFactor(entries + EXTRA_ROUNDINGS) / (ieee ? 2 : 1)));
    this.order = inZOrder(top);
    this.patches = this.findPatches();
    this.rows = this.allocateRows();
  }

  /** What a layer's slack is multiplied by. */
  gatherError(layer: PatchLayer = this.top): number {
    return this.termsOf(layer).reduce((most, { source }) => Math.max(most, this.errors[source]), 0);
  }

  async run(scheduler: Scheduler, found: OnTarget): Promise<void> {
    const { order, plan, top } = this;
    const { device, network } = this.weights;
    const mostItems = this.items.reduce((a, b) => Math.max(a, b), 1);
    const chunks = Math.ceil(mostItems / CHUNK);
    const stride = PATCH_WORDS * (top.index + 1);
    const growth = 1 + errorFactor(CHUNK + TILE_ROWS * this.visited.length + 8);
    const pad = FLUSH_PAD * (network.weights + network.neurons);
    const needs = {
      bytesPerGroup: (this.rows + mostItems + plan.columns) * ROW_BYTES,
      usefulGroups: groupsFor(order.length),
    };
    const batch = new Batch(device, needs, (workspace, groups) => this.record(workspace, groups, mostItems));
    try {
      for (let block = 0; block * LANES < order.length;) {
        const { groups, reads } = await batch.use(async ({ stages, buffers }, most) => {
          const groups = Math.min(most, groupsFor(order.length) - block);
          // A spare lane has no target.
          const targets = new Uint32Array(groups * LANES).fill(order.length);
          targets.set(order.subarray(block * LANES, (block + groups) * LANES));
          device.write(buffers.targets, targets);
          device.write(buffers.patches, this.patches.subarray(block * stride, (block + groups) * stride));
          if (plan.columns > 0) device.write(buffers.columns, new Uint8Array(groups * plan.columns * ROW_BYTES));
          const reads = await scheduler.run(stages, groups, [
            { buffer: buffers.totals, bytes: groups * chunks * ROW_BYTES },
            { buffer: buffers.columns, bytes: groups * plan.columns * ROW_BYTES },
          ]);
          return { groups, reads };
        });
        const [totals, columns] = reads.map((bytes) => new Float32Array(bytes));
        order.subarray(block * LANES, (block + groups) * LANES).forEach((target, lane) => {
          let sum = 0;
          for (let chunk = 0; chunk < chunks; chunk++) sum += totals[laneStart(lane, chunks) + chunk * LANES];
          const first = laneStart(lane, plan.columns);
          found(
            top.live.rows[target],
            sum < SATURATED ? sum * growth + pad : Infinity,
            (column) => columns[first + column * LANES],
          );
        });
        block += groups;
      }
    } finally {
      batch.dispose();
    }
  }

  private isBoxed(index: number): boolean {
    const { floor, boxesRelus } = this.plan;
    const hasRelus = this.weights.network.layers[index].units > 0;
    return index < this.top.index && (index <= floor || (boxesRelus && hasRelus));
  }

  private termsOf({ index, terms }: PatchLayer): PatchLayer['terms'] {
    return this.isBoxed(index) ? [] : terms;
  }

  /** Also sizes each layer's dispatches, for the largest of its patches. */
  private findPatches(): Uint32Array {
    const { order, top } = this;
    const { grid, rows } = top.live;
    const stride = PATCH_WORDS * (top.index + 1);
    const patches = new Uint32Array(groupsFor(order.length) * stride);
    for (let block = 0, base = 0; base < patches.length; block++, base += stride) {
      const positions = Array.from(order.subarray(block * LANES, (block + 1) * LANES), (at) =>
        positionOf(grid, rows[at]),
      );
      const [ys, xs] = [positions.map((at) => Math.floor(at / grid.width)), positions.map((at) => at % grid.width)];
      patches.set(
        [Math.min(...ys), Math.min(...xs), Math.max(...ys) + 1, Math.max(...xs) + 1],
        base + PATCH_WORDS * top.index,
      );
      for (const layer of this.visited) {
        const at = base + PATCH_WORDS * layer.index;
        const area = (patches[at + 2] - patches[at]) * (patches[at + 3] - patches[at + 1]);
        this.items[layer.index] = Math.max(this.items[layer.index] ?? 0, area * layer.live.tiles);
        this.work +=
          (LANES * area * layer.live.rows.length * (this.entries[layer.index] ?? 0)) / areaOf(layer.live.grid);
        for (const { source, transpose } of this.termsOf(layer))
          transpose.reach.widen(patches, at, base + PATCH_WORDS * source);
      }
    }
    return patches;
  }

  /** A layer's rows are used again once its first source has been gathered. */
  private allocateRows(): number {
    const size = this.visited.reduce((most, { live }) => Math.max(most, live.rows.length), 1);
    const neededUntil: number[] = [];
    for (const layer of this.visited) {
      const free = neededUntil.findIndex((until) => until > layer.index);
      const slot = free < 0 ? neededUntil.length : free;
      neededUntil[slot] = this.termsOf(layer).reduce((first, { source }) => Math.min(first, source), layer.index);
      this.firstRows[layer.index] = slot * size;
    }
    return neededUntil.length * size;
  }

  private record(workspace: Workspace, groups: number, mostItems: number): Recorded {
    const { plan, top, visited, firstRows } = this;
    const perLane = (count: number): DeviceBuffer => workspace.buffer(groups * Math.max(count, 1) * ROW_BYTES);
    const chunks = Math.ceil(mostItems / CHUNK);
    const buffers = {
      patches: workspace.buffer(4 * groups * PATCH_WORDS * (top.index + 1)),
      targets: perLane(1),
      arena: perLane(this.rows),
      radii: perLane(mostItems),
      totals: perLane(chunks),
      columns: perLane(plan.columns),
    };
    const common = {
      ...buffers,
      layers: top.index + 1,
      rows: this.rows,
      most_items: mostItems,
      column_count: plan.columns,
    };
    const stages = visited.map((layer) => {
      const { index } = layer;
      const own = { ...common, ...layerArguments({ layer, firstRow: firstRows[index] }), items: this.items[index] };
      if (own.items === 0) return [];
      if (layer === top) return [workspace.record(kernel('patch/seed'), own)];
      const readers = visited.flatMap((reader) =>
        this.termsOf(reader).flatMap(({ source, transpose }) =>
          source === index ? [{ layer: reader, firstRow: firstRows[reader.index], transpose }] : [],
        ),
      );
      const gathers = recordProducts(workspace, own, readers);
      const relax = {
        relaxations: plan.relaxations[index],
        is_boxed: Number(this.isBoxed(index)),
        gather_error: this.gatherError(layer),
      };
      return [...gathers, workspace.record(kernel('patch/relax'), { ...own, ...relax })];
    });
    return {
      buffers,
      stages: [...stages, [workspace.record(kernel('patch/total'), { ...common, items: chunks * QUADS })]],
    };
  }
}

/** The Z-order curve keeps a run of positions in a small rectangle. */
function inZOrder({ live: { grid, table, rows } }: PatchLayer): Uint32Array {
  const spread = (value: number): number => Number.parseInt(value.toString(2), 4);
  const keys = Float64Array.from(
    { length: areaOf(grid) },
    (_, at) => 2 * spread(Math.floor(at / grid.width)) + spread(at % grid.width),
  );
  const order = new Uint32Array(rows.length);
  let count = 0;
  for (const position of [...keys.keys()].sort((a, b) => keys[a] - keys[b]))
    for (let at = table[position]; at < table[position + 1]; at++) order[count++] = at;
  return order;
}
