import { MAX_GRID_SIDE, type Arguments, type Device, type Dispatch, type Workspace } from '../../../runtime/device.js';
import { QUADS, ROW_BYTES } from '../layout/buffers.js';
import type { Pass } from '../layout/tiles.js';
import { itemsPerTile, MatrixKernel, variantInUse, variantKernel } from './choice.js';
import type { Epilogue, KernelFlags } from './library.js';

export const FUSED_ON_CPU: readonly Epilogue[] = ['dual/corner'];
/** With fewer groups, their quads do not fill one warp. */
const GROUPS_IN_A_WARP = 16;
/** From this many entries on, a tile is worth a workgroup while there are too few invocations to occupy a GPU. */
const LONG_TILE = 128;
const AMPLE_INVOCATIONS = 8192;

/**
 * A hardware GPU takes every fusion that it has the bindings for. On a processor a dispatch costs little, and an
 * epilogue with buffers of its own is quicker in a pass that goes through them in order.
 */
export function fuses({ info }: Device, epilogue: Epilogue, flags: KernelFlags): boolean {
  if (!info.warps) return FUSED_ON_CPU.includes(epilogue);
  return variantKernel(MatrixKernel.portable, epilogue, flags).buffers.length <= (info.maxStorageBuffers ?? Infinity);
}

/**
 * Records a packed matrix's product with the arena: a dispatch of the device's linear/apply for each pass of tiles.
 * `args` has the kernel's `tiles`, `columns`, `weights`, `arena`, `blocks`, `neurons` and `slots`, and the epilogue's.
 */
export function applyMatrix(
  device: Device,
  workspace: Workspace,
  passes: readonly Pass[],
  args: Omit<Arguments, 'items'>,
  epilogue?: Epilogue,
  flags?: KernelFlags,
): Dispatch[] {
  const inUse = variantInUse(device);
  return passes.map(({ first, count, entries }) => {
    const record = (name: string): Dispatch => {
      const variant = variantKernel(name, epilogue, flags);
      const items = count * itemsPerTile(variant);
      if (items > MAX_GRID_SIDE * variant.workgroupSize && name !== MatrixKernel.portable)
        return record(MatrixKernel.portable);
      return workspace.record(variant, Object.assign(Object.create(args) as object, { first_tile: first, items }));
    };
    if (inUse !== MatrixKernel.lanes) return record(inUse);

    const { arena, neurons, slots = 1 } = args as { arena: { bytes: number }; neurons: number; slots?: number };
    const isLong = entries >= LONG_TILE * count;
    const below = Math.max(GROUPS_IN_A_WARP, isLong ? AMPLE_INVOCATIONS / (count * slots * QUADS) : 0);
    const dispatch = record(isLong ? MatrixKernel.reduced : MatrixKernel.portable);
    const mostGroups = arena.bytes / (slots * neurons * ROW_BYTES);
    return mostGroups < below ? dispatch : Object.assign(record(inUse), { forFewGroups: { below, dispatch } });
  });
}
