import type { Dispatch, DeviceBuffer, Workspace } from '../../../runtime/device.js';
import type { Kernel } from '../../../runtime/kernel.js';
import { itemsPerTile } from '../kernels/choice.js';
import type { PackedTiles } from '../layout/tiles.js';

/** All that linear/apply is given. */
export interface Workload extends Pick<PackedTiles, 'tiles' | 'columns' | 'weights' | 'passes'> {
  readonly name: string;
  readonly neurons: number;
  readonly groups: number;
  readonly slots: number;
  readonly blocks: Uint32Array;
  readonly arena: Float32Array;
  /** Every partial sum is an f32, so that no rounding can excuse a difference. */
  readonly exact?: boolean;
}

/** Where the members of `Tile` are, in words, and its flags: shaders/common/tiles.wgsl. */
export const TileField = {
  field: 0,
  bias: 4,
  rows: 8,
  firstColumn: 12,
  firstWeight: 13,
  entries: 14,
  flags: 15,
} as const;
export const TILE_WORDS = 16;
export const TILE_ROWS = 4;
export const RESUMES = 1;
export const CONTINUES = 2;

export const asFloats = (words: Uint32Array): Float32Array =>
  new Float32Array(words.buffer, words.byteOffset, words.length);

/** Repeatable numbers between -1 and 1, from a xorshift generator. */
export function randomNumbers(): () => number {
  let state = 0x2545f491;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state / 2 ** 31;
  };
}

export function filled(length: number, next: () => number): Float32Array {
  const values = new Float32Array(length);
  for (let index = 0; index < length; index++) values[index] = next();
  return values;
}

/** Uploads a workload, and records a dispatch for each of its passes. */
export function recordWorkload(
  workspace: Workspace,
  variant: Kernel,
  workload: Workload,
): { arena: DeviceBuffer; dispatches: Dispatch[] } {
  const { neurons, slots, passes } = workload;
  const [tiles, columns, weights, blocks, arena] = (['tiles', 'columns', 'weights', 'blocks', 'arena'] as const).map(
    (name) => workspace.buffer(workload[name]),
  );
  const common = { tiles, columns, weights, blocks, arena, neurons, slots };
  return {
    arena,
    dispatches: passes.map(({ first, count }) =>
      workspace.record(variant, { ...common, items: count * itemsPerTile(variant), first_tile: first }),
    ),
  };
}
