import { readFileSync } from 'node:fs';
import { CpuDevice } from '../../runtime/cpu/cpu-device.js';
import type { Device } from '../../runtime/device.js';
import type { Kernel } from '../../runtime/kernel.js';
import { openDevice } from '../device/open.js';
import { InputError } from '../base/errors.js';
import { describeFileError } from '../base/source.js';
import { tuningFile, variantInUse, variantKernel } from '../device/kernels/choice.js';
import { kernelFromText } from '../device/kernels/library.js';
import { OptionCheck } from '../base/options.js';
import { checkDeviceOptions, type DeviceOptions } from '../device/options.js';
import { saveChoice } from '../device/tuning/cache.js';
import { checkVariant } from '../device/tuning/check.js';
import { contractWorkloads } from '../device/tuning/contract.js';
import {
  DEFAULT_SHAPES,
  DIRECTIONS,
  firstGroup,
  parseShape,
  shapeWorkload,
  type Direction,
  type Shape,
} from '../device/tuning/shapes.js';
import { measurePeaks, measureVariant, type Rates } from '../device/tuning/timing.js';
import { shippedVariants } from '../device/tuning/variants.js';

export interface KernelOptions extends DeviceOptions {
  /** Such as `dense:256x256:2048`. One of each kind by default. */
  readonly shapes?: readonly string[];
  /** Paths of .wgsl files to check and time beside the variant in use. No verdict ever uses them. */
  readonly variants?: readonly string[];
  /** Whether to save the fastest correct shipped variant as this adapter's choice. */
  readonly tune?: boolean;
  /** The time for each figure. 300 by default. */
  readonly milliseconds?: number;
}

export interface VariantReport {
  readonly name: string;
  readonly shipped: boolean;
  /** Where it is wrong, if it is. It is then not timed. */
  readonly problem?: string;
  readonly rates: readonly (Rates & { readonly shape: string; readonly direction: Direction })[];
}

export interface KernelReport {
  readonly device: 'cpu' | 'gpu';
  readonly deviceName: string;
  readonly peak: Rates;
  readonly variants: readonly VariantReport[];
  /** The variant that the other commands use from now on. */
  readonly inUse: string;
  /** Where `tune` saved that choice. */
  readonly cache?: string;
}

/** A smaller gain is within the noise, and does not pay for the check at each start. */
const WORTHWHILE_GAIN = 1.05;

export const isStringList = (value: unknown): boolean =>
  Array.isArray(value) && value.every((item) => typeof item === 'string');

/** Checks and times variants of linear/apply. */
export async function benchmarkKernels(options: KernelOptions = {}): Promise<KernelReport> {
  checkDeviceOptions(options);
  new OptionCheck(options)
    .that('shapes', 'a list of one or more shapes', (shapes) => isStringList(shapes) && shapes.length > 0)
    .that('variants', 'a list of paths', isStringList)
    .wholeNumber('milliseconds', 0, 60_000);
  const shapes = (options.shapes ?? DEFAULT_SHAPES).map(parseShape);
  const own = (options.variants ?? []).map(readVariant);
  const cache = options.tune ? tuningFile() : undefined;
  if (options.tune && cache === undefined) throw new InputError('there is no cache folder: set WGVERIFY_CACHE');

  const device = await openDevice(options.device ?? 'auto', options.threads, options.adapter);
  try {
    const peak = await measurePeaks(device, options.milliseconds);
    const shipped =
      own.length > 0 && !options.tune ? [variantKernel(variantInUse(device))] : shippedVariants(device.info);
    const variants = await reportOn(device, shipped, own, shapes, options);
    const report = { device: device.info.executor, deviceName: device.info.name, peak, variants };
    const fastest = fastestShipped(variants);
    if (cache === undefined || fastest === undefined) return { ...report, inUse: variantInUse(device) };
    saveChoice(cache, device.info, fastest);
    return { ...report, inUse: fastest, cache };
  } finally {
    device.destroy();
  }
}

/** The correct shipped variant with the best geometric mean. The first, the default, wins a near tie. */
export function fastestShipped(variants: readonly VariantReport[]): string | undefined {
  const score = (variant: VariantReport): number =>
    variant.rates.reduce((sum, { gflops }) => sum + Math.log(gflops), 0) / variant.rates.length +
    (variant === variants[0] ? Math.log(WORTHWHILE_GAIN) : 0);
  return variants
    .filter(({ shipped, problem }) => shipped && problem === undefined)
    .sort((a, b) => score(b) - score(a))[0]?.name;
}

export function readVariant(path: string): Kernel {
  let text: string;
  try {
    text = readFileSync(path, 'utf8');
  } catch (error) {
    throw new InputError(`cannot read: ${describeFileError(error)}`, path);
  }
  try {
    return kernelFromText(path, text);
  } catch (error) {
    throw new InputError((error as Error).message.replace(`${path}: `, ''), path);
  }
}

/** The CPU executor checks indices in hostile mode only. Elsewhere a stray one would damage other buffers. */
async function checkGuarded(variant: Kernel): Promise<string | undefined> {
  const device = new CpuDevice({ hostile: 'erratic' });
  try {
    return await checkVariant(device, variant, contractWorkloads());
  } finally {
    device.destroy();
  }
}

export async function reportOn(
  device: Device,
  shipped: readonly Kernel[],
  own: readonly Kernel[],
  shapes: readonly Shape[],
  { milliseconds, signal }: KernelOptions,
): Promise<VariantReport[]> {
  const jobs = shapes.flatMap((shape) =>
    DIRECTIONS.map((direction) => ({ shape, direction, workload: shapeWorkload(shape, direction) })),
  );
  const checks = [...contractWorkloads(), ...jobs.map(({ workload }) => firstGroup(workload))];
  const reports: VariantReport[] = [];
  for (const variant of [...shipped, ...own]) {
    signal?.throwIfAborted();
    const unguarded = device.info.executor === 'cpu' && own.includes(variant);
    const problem =
      (unguarded ? await checkGuarded(variant) : undefined) ?? (await checkVariant(device, variant, checks));
    const rates = [];
    for (const { shape, direction, workload } of problem === undefined ? jobs : []) {
      signal?.throwIfAborted();
      rates.push({
        shape: shape.name,
        direction,
        ...(await measureVariant(device, variant, shape, workload, milliseconds)),
      });
    }
    reports.push({ name: variant.name, shipped: shipped.includes(variant), problem, rates });
  }
  return reports;
}
