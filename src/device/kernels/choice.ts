import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Device, DeviceInfo } from '../../../runtime/device.js';
import { defineKernel, type Kernel } from '../../../runtime/kernel.js';
import { kernel, type Epilogue, type KernelFlags } from './library.js';

export const MatrixKernel = {
  portable: 'linear/apply',
  unrolled: 'linear/apply-unrolled',
  lanes: 'linear/apply-lanes',
  reduced: 'linear/apply-reduced',
} as const;

/** By `info`, which a device shares with the profiler around it. */
const chosen = new WeakMap<DeviceInfo, string>();
const resized = new WeakMap<Kernel, Map<string, Kernel>>();
const tileItems = new WeakMap<Kernel, number>();

export const defaultVariant = ({ warps, software }: DeviceInfo): string =>
  warps ? MatrixKernel.lanes : software ? MatrixKernel.unrolled : MatrixKernel.portable;

/** The name of the variant of linear/apply that this device uses. */
export const variantInUse = ({ info }: Device): string => chosen.get(info) ?? defaultVariant(info);

/** Verdicts will rest on it: only for a shipped variant that has passed its check on this device. */
export function chooseVariant({ info }: Device, name: string): void {
  chosen.set(info, name);
}

/** A shipped variant, perhaps with an epilogue. `name@64` has that workgroup size. */
export function variantKernel(name: string, epilogue?: Epilogue, flags?: KernelFlags): Kernel {
  const [file, size] = name.split('@');
  const suffix = epilogue ? `+${epilogue}` : '';
  const written = kernel(file + suffix, flags);
  if (!size) return written;
  const sizes = resized.get(written) ?? resized.set(written, new Map()).get(written)!;
  if (!sizes.has(size)) {
    const source = written.source.replace(
      /(@workgroup_size\(|const WORKGROUP = )\d+/g,
      (_, before: string) => before + size,
    );
    sizes.set(size, defineKernel(name + suffix, source));
  }
  return sizes.get(size)!;
}

/** A variant that gives each tile several items says so in its constant `ITEMS_PER_TILE`. */
export function itemsPerTile(variant: Kernel): number {
  if (!tileItems.has(variant))
    tileItems.set(variant, Number(/^const ITEMS_PER_TILE = (\d+)/m.exec(variant.source)?.[1] ?? 1));
  return tileItems.get(variant)!;
}

/** Where tuning keeps its choices. A user with no home folder has no such place. */
export function tuningFile(): string | undefined {
  try {
    return join(process.env.WGVERIFY_CACHE || join(userCacheFolder(), 'wgverify'), 'kernels.json');
  } catch {
    return undefined;
  }
}

function userCacheFolder(): string {
  const { platform, env } = process;
  if (platform === 'win32') return env.LOCALAPPDATA || join(homedir(), 'AppData', 'Local');
  return env.XDG_CACHE_HOME || join(homedir(), platform === 'darwin' ? 'Library/Caches' : '.cache');
}
