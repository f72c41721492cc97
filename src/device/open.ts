import { existsSync } from 'node:fs';
import { CPU_NAME, CpuDevice, type CpuOptions } from '../../runtime/cpu/cpu-device.js';
import { DeviceError, type Device } from '../../runtime/device.js';
import { hasRoomForWasm, usesTrapHandler } from '../../runtime/process/limits.js';
import { BACKENDS, mayHaveGpu, openDawn } from '../../runtime/webgpu/dawn.js';
import { InputError } from '../base/errors.js';
import { findAdapter, listAdapters, type Adapter } from './adapters.js';
import { tuningFile } from './kernels/choice.js';
import { selfTested } from './self-test.js';

export const DEVICE_CHOICES = ['auto', 'gpu', 'cpu'] as const;
/** `gpu` is Dawn, even on a software adapter. `auto` is a hardware GPU if one works, else `cpu`. */
export type DeviceChoice = (typeof DEVICE_CHOICES)[number];

export interface DeviceReport {
  readonly executor: 'cpu' | 'gpu';
  readonly name: string;
  /** What to give as `adapter` to choose it. */
  readonly adapter?: string;
  /** A GPU driver that runs on the processor, which is slower than the CPU executor. */
  readonly software: boolean;
  /** Why it cannot be used, if so. */
  readonly problem?: string;
  readonly pickedByAuto: boolean;
}

const CPU_MEMORY_BYTES = 2 ** 32;
let hasOpenedCpu = false;

/**
 * Under `ulimit -v` the executor may need a process of its own: only a new one can do without V8's trap handler, and a
 * closed device keeps its address space until it is collected.
 */
async function openCpu(options: CpuOptions = {}): Promise<Device> {
  const fits = hasRoomForWasm(CPU_MEMORY_BYTES) || (!usesTrapHandler() && !hasOpenedCpu);
  hasOpenedCpu = true;
  if (fits) return new CpuDevice(options);
  return (await import('../../runtime/cpu/remote-device.js')).RemoteDevice.open(options);
}

async function openGpu(adapters: readonly Adapter[], hardwareOnly: boolean): Promise<Device> {
  const problems = new Set<string>();
  for (const { backend, name } of adapters) {
    try {
      const device = await openDawn(backend, name);
      if (!hardwareOnly || !device.info.software) return await selfTested(device);
      problems.add(`${device.info.name} is a software driver`);
      device.destroy();
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      problems.add(error.message);
    }
  }
  throw new DeviceError('unavailable', `no usable GPU: ${[...problems].join('; ')}`);
}

/** Whether there may be a GPU beside the CPU executor. */
export const hasBothExecutors = mayHaveGpu;

/** Opens a device that has passed the start-up self-test, with the kernels that were tuned for it. */
export async function openDevice(choice: DeviceChoice, threads?: number, adapter?: string): Promise<Device> {
  if (choice === 'cpu' && adapter !== undefined) throw new InputError('an adapter is a GPU, but the device is "cpu"');
  const device = await openSelfTested(choice, threads, adapter ?? (process.env.WGVERIFY_ADAPTER || undefined));
  const file = tuningFile();
  if (file === undefined || !existsSync(file)) return device;
  try {
    await (await import('./tuning/cache.js')).adoptCachedVariant(device, file);
    return device;
  } catch (error) {
    device.destroy();
    throw error;
  }
}

async function openSelfTested(choice: DeviceChoice, threads?: number, adapter?: string): Promise<Device> {
  if (choice !== 'cpu' && adapter !== undefined) return openGpu([findAdapter(await listAdapters(), adapter)], false);
  if (choice === 'gpu')
    return openGpu(
      BACKENDS.map((backend) => ({ backend })),
      false,
    );
  let fallback: string | undefined;
  if (choice === 'auto' && mayHaveGpu()) {
    try {
      return await openGpu([{ backend: 'default' }], true);
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      fallback = error.message;
    }
  }
  return selfTested(await openCpu({ threads, fallback }));
}

/** Opens and tests the CPU executor and each of Dawn's adapters. */
export async function listDevices(): Promise<DeviceReport[]> {
  const describe = async (
    executor: 'cpu' | 'gpu',
    label: string,
    open: () => Promise<Device>,
  ): Promise<Omit<DeviceReport, 'pickedByAuto'>> => {
    let known = { executor, name: label, software: false };
    try {
      const device = await open();
      known = { executor, name: device.info.name, software: device.info.software };
      (await selfTested(device)).destroy();
      return known;
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      return { ...known, problem: error.message };
    }
  };
  const reports: Omit<DeviceReport, 'pickedByAuto'>[] = [await describe('cpu', CPU_NAME, openCpu)];
  for (const { backend, name } of await listAdapters()) {
    const report = await describe('gpu', name ?? `Dawn's ${backend} back end`, () => openDawn(backend, name));
    reports.push({ ...report, adapter: name });
  }
  const auto = await openSelfTested('auto', 1, process.env.WGVERIFY_ADAPTER || undefined).catch(() => undefined);
  auto?.destroy();
  const picked = auto?.info.executor === 'gpu' ? reports.findIndex(({ name }) => name === auto.info.name) : 0;
  return reports.map((report, index) => ({ ...report, pickedByAuto: index === picked }));
}
