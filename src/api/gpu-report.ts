import { cpus, release, type } from 'node:os';
import type { Device } from '../../runtime/device.js';
import { OptionCheck } from '../base/options.js';
import { packagedBytes, packagedText } from '../base/packaged.js';
import { variantInUse } from '../device/kernels/choice.js';
import { listDevices, openDevice, type DeviceReport } from '../device/open.js';
import { checkDeviceOptions, type DeviceOptions } from '../device/options.js';
import { parseShape } from '../device/tuning/shapes.js';
import { measurePeaks } from '../device/tuning/timing.js';
import { shippedVariants } from '../device/tuning/variants.js';
import { box } from '../formats/builder/input-set.js';
import { readProblem } from '../formats/problem.js';
import type { Problem } from '../model/problem.js';
import { verifyOn, type Progress, type Verdict, type VerifyOptions } from '../solver/verify-problem.js';
import { claimToVnnlib } from './claims.js';
import { reportOn, type KernelReport } from './kernels.js';

export interface GpuReportOptions extends Omit<DeviceOptions, 'device'> {
  /** The time for each search on each device. 10 by default. */
  readonly seconds?: number;
  /** Called before each measurement, with what it is. */
  readonly onStep?: (step: string) => void;
}

export interface MeasuredDevice extends KernelReport {
  readonly verdicts: readonly { property: string; expected: Verdict; verdict: Verdict; seconds: number }[];
  /** There is no rate if the search did not begin in the time. `reason` says why it failed, if it did. */
  readonly searches: readonly { name: string; subdomainsPerSecond?: number; reason?: string }[];
}

export interface GpuReport {
  readonly version: string;
  readonly system: string;
  readonly devices: readonly DeviceReport[];
  /** Whether `gpu` is a driver that runs on the processor. */
  readonly software: boolean;
  readonly gpu: MeasuredDevice;
  readonly cpu: MeasuredDevice;
}

/** Enough lanes to occupy a discrete card, and one shape with long rows and few lanes. */
const HARDWARE_SHAPES = [
  'dense:256x256:8192',
  'conv:16x18x18:32x4x4:2:2048',
  'sparse:512x512:0.1:4096',
  'dense:100x2048:64',
];
const SOFTWARE_SHAPES = ['dense:64x64:128', 'conv:4x10x10:8x4x4:2:128'];
const INSTANCES = [
  { network: 'example', property: 'example-holds', expected: 'unsat' },
  { network: 'example', property: 'example-fails', expected: 'sat' },
  { network: 'mnist-relu', property: 'digit-holds', expected: 'unsat' },
  { network: 'mnist-relu', property: 'digit-fails', expected: 'sat' },
] as const;
/** Limits on output 0 over a box that no attack reaches, and that are far below the bounds at the root. */
const CONVOLUTIONAL = { network: 'mnist-relu', inputs: 784, sides: [0, 0.5], atMost: 10 } as const;
const DENSE = { network: 'example', inputs: 20, sides: [-1, 1], atMost: 5 } as const;
const SEARCHES = [
  { name: 'convolutional, splitting ReLUs', ...CONVOLUTIONAL, branching: 'fsb' },
  { name: 'dense, splitting ReLUs', ...DENSE, branching: 'fsb' },
  { name: 'dense, splitting inputs', ...DENSE, branching: 'input' },
] as const;
/** Of the time for a search: a kernel's timing, and a whole verification. */
const FACTOR = { kernel: 0.03, verdict: 6 } as const;
const LEAST_VERDICT_SECONDS = 30;

const networkOf = (name: string): Promise<Uint8Array> => packagedBytes(`models/${name}.onnx`);

async function openProblem({ network, inputs, sides, atMost }: (typeof SEARCHES)[number]): Promise<Problem> {
  const [lower, upper] = sides.map((side) => Array<number>(inputs).fill(side));
  const bytes = await networkOf(network);
  const property = await claimToVnnlib(bytes, box(lower, upper).outputsWithin({ output: 0, atMost }));
  return readProblem(bytes, new TextEncoder().encode(property));
}

/** The rate leaves out the first third of the search, in which pipelines compile and batches grow. */
async function searchRate(
  device: Device,
  problem: Problem,
  options: VerifyOptions,
): Promise<{ subdomainsPerSecond?: number; reason?: string }> {
  const seen: Progress[] = [];
  const onProgress = (progress: Progress): void => void (progress.subdomains > 0 && seen.push(progress));
  const { subdomains, searchSeconds, reason } = await verifyOn(device, problem, {
    ...options,
    attack: false,
    onProgress,
  });
  if (reason !== undefined || subdomains === 0) return { reason };
  if (seen.length < 2) return { subdomainsPerSecond: subdomains / searchSeconds };
  const [first, last] = [seen[Math.floor(seen.length / 3)], seen[seen.length - 1]];
  return { subdomainsPerSecond: (last.subdomains - first.subdomains) / (last.seconds - first.seconds) };
}

async function measure(device: Device, shapes: readonly string[], options: GpuReportOptions): Promise<MeasuredDevice> {
  const { seconds = 10, signal } = options;
  const { executor, name: deviceName } = device.info;
  const step = (what: string): void => options.onStep?.(`${executor}: ${what}`);
  const milliseconds = 1000 * FACTOR.kernel * seconds;
  const inUse = variantInUse(device);
  step('kernels');
  const peak = await measurePeaks(device, milliseconds);
  const shipped = shippedVariants(device.info).filter(({ name }) => name === inUse || !name.includes('@'));
  const variants = await reportOn(device, shipped, [], shapes.map(parseShape), { milliseconds, signal });

  const verdicts = [];
  for (const { network, property, expected } of INSTANCES) {
    step(property);
    const timeout = Math.max(LEAST_VERDICT_SECONDS, FACTOR.verdict * seconds);
    const problem = await readProblem(await networkOf(network), await packagedBytes(`models/${property}.vnnlib`));
    const result = await verifyOn(device, problem, { timeout, signal });
    verdicts.push({ property, expected, verdict: result.verdict, seconds: result.seconds });
  }
  const searches = [];
  for (const search of SEARCHES) {
    const { name, branching } = search;
    step(name);
    searches.push({
      name,
      ...(await searchRate(device, await openProblem(search), { branching, timeout: seconds, signal })),
    });
  }
  return { device: executor, deviceName, peak, variants, inUse, verdicts, searches };
}

/** Tests and measures a GPU beside the CPU executor, on the networks that come with the package. */
export async function reportGpu(options: GpuReportOptions = {}): Promise<GpuReport> {
  checkDeviceOptions(options);
  new OptionCheck(options).that(
    'seconds',
    'above 0 and at most 600',
    (value) => typeof value === 'number' && value > 0 && value <= 600,
  );
  const gpu = await openDevice('gpu', undefined, options.adapter);
  let cpu: Device | undefined;
  try {
    const devices = await listDevices();
    const { software } = gpu.info;
    const shapes = software ? SOFTWARE_SHAPES : HARDWARE_SHAPES;
    const onGpu = await measure(gpu, shapes, options);
    cpu = await openDevice('cpu', options.threads);
    const processor = `${cpus().length} cores of ${cpus()[0]?.model}`;
    return {
      version: (JSON.parse(packagedText('package.json')) as { version: string }).version,
      system: `${type()} ${release()} ${process.arch}, ${processor}, Node ${process.versions.node}`,
      devices,
      software,
      gpu: onGpu,
      cpu: await measure(cpu, shapes, options),
    };
  } finally {
    gpu.destroy();
    cpu?.destroy();
  }
}
