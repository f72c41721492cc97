import type { Device, Dispatch } from '../../../runtime/device.js';
import type { Kernel } from '../../../runtime/kernel.js';
import { kernel } from '../kernels/library.js';
import type { Shape } from './shapes.js';
import { recordWorkload, type Workload } from './workload.js';

export interface Rates {
  readonly gflops: number;
  readonly gigabytesPerSecond: number;
}

export const DEFAULT_MILLISECONDS = 300;
const TIMINGS = 12;
const MAX_REPEATS = 1024;

/** The best of several short timings, since other work on the machine only ever slows one down. */
async function bestSeconds(
  device: Device,
  dispatches: Dispatch[],
  groups: number,
  milliseconds: number,
): Promise<number> {
  // The first run compiles.
  await device.run(dispatches, groups);
  const end = performance.now() + milliseconds;
  let [best, repeats] = [Infinity, 1];
  for (let timings = 0; timings < 2 || performance.now() < end; timings++) {
    const submission = Array<Dispatch[]>(repeats).fill(dispatches).flat();
    const start = performance.now();
    await device.run(submission, groups);
    best = Math.min(best, (performance.now() - start) / repeats);
    repeats = Math.max(1, Math.min(Math.ceil(milliseconds / TIMINGS / best), MAX_REPEATS));
  }
  return best / 1000;
}

/** Counts two operations for each weight of each lane, and each byte of the matrix and the vectors once. */
export async function measureVariant(
  device: Device,
  variant: Kernel,
  { map, lanes }: Shape,
  workload: Workload,
  milliseconds = DEFAULT_MILLISECONDS,
): Promise<Rates> {
  const workspace = device.workspace();
  try {
    const { dispatches } = recordWorkload(workspace, variant, workload);
    const seconds = await bestSeconds(device, dispatches, workload.groups, milliseconds);
    const { tiles, columns, weights, arena } = workload;
    const bytes = [tiles, columns, weights, arena].reduce((sum, { byteLength }) => sum + byteLength, 0);
    return { gflops: (2 * map.entries * lanes) / seconds / 1e9, gigabytesPerSecond: bytes / seconds / 1e9 };
  } finally {
    workspace.dispose();
  }
}

const QUAD_BYTES = 16;
const ARITHMETIC = { items: 512, steps: 256, operationsPerStep: 96, groupsPerUnit: 8 };
/** 64 MiB in all is more than a processor's cache holds. A discrete GPU's may hold it, and gets 512 MiB. */
const COPY = { items: 8192, groups: 256, hardwareGroups: 2048 };

/** What the device reaches with arithmetic alone, and with copying alone. */
export async function measurePeaks(device: Device, milliseconds = DEFAULT_MILLISECONDS): Promise<Rates> {
  const workspace = device.workspace();
  try {
    const { items, steps, operationsPerStep, groupsPerUnit } = ARITHMETIC;
    const groups = groupsPerUnit * device.info.parallelGroups;
    const results = workspace.buffer(groups * items * QUAD_BYTES);
    const arithmetic = workspace.record(kernel('device/peak-arithmetic'), { items, steps, factor: 0.01, results });
    const operations = groups * items * steps * operationsPerStep;

    const { warps, maxBufferBytes } = device.info;
    const fitting = Math.floor(maxBufferBytes / (COPY.items * QUAD_BYTES));
    const copyGroups = Math.min(warps ? COPY.hardwareGroups : COPY.groups, fitting);
    const bytes = copyGroups * COPY.items * QUAD_BYTES;
    // Memory that was never written may all be one page of zeros.
    const original = workspace.buffer(new Float32Array(bytes / 4).fill(1));
    const copy = workspace.record(kernel('device/peak-copy'), {
      items: COPY.items,
      original,
      copy: workspace.buffer(bytes),
    });
    return {
      gflops: operations / (await bestSeconds(device, [arithmetic], groups, milliseconds)) / 1e9,
      gigabytesPerSecond: (2 * bytes) / (await bestSeconds(device, [copy], copyGroups, milliseconds)) / 1e9,
    };
  } finally {
    workspace.dispose();
  }
}
