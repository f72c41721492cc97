import { existsSync } from 'node:fs';
import { DeviceError } from '../device.js';
import { openAdapter, type AdapterOptions } from './adapter.js';
import type { GpuDevice } from './gpu-device.js';

/** Dawn's back ends: its default choice (Vulkan, Metal, Direct3D), then OpenGL ES for what only that reaches. */
export const BACKENDS = ['default', 'opengles'] as const;
export type Backend = (typeof BACKENDS)[number];

const LINUX_GPU_NODES = ['/dev/dri', '/dev/nvidia0', '/dev/dxg', '/dev/mali0', '/dev/kgsl-3d0', '/dev/nvhost-gpu'];
/** Dawn otherwise rounds timestamps to steps that are longer than most dispatches. */
const EXACT_TIMESTAMPS = 'disable-dawn-features=timestamp_quantization';
const NO_ADAPTER = '\x01';

/** False only where there is certainly no GPU. It spares loading Dawn, which prints warnings when it finds none. */
export function mayHaveGpu(): boolean {
  return process.platform !== 'linux' || LINUX_GPU_NODES.some((node) => existsSync(node));
}

/**
 * By their flags. Dawn polls an instance for a while after its last device is destroyed, and aborts the process if the
 * instance has been collected meanwhile. So they are kept, and used again.
 */
const instances = new Map<string, GPU>();

async function instanceFor(backend: Backend, adapter?: string): Promise<GPU> {
  const { create } = await import('webgpu').catch((error: Error): never => {
    throw new DeviceError('unavailable', `Dawn does not load here: ${error.message.split('\n')[0]}`);
  });
  const flags = [
    EXACT_TIMESTAMPS,
    ...(backend === 'default' ? [] : [`backend=${backend}`]),
    ...(adapter === undefined ? [] : [`adapter=${adapter}`]),
  ];
  const key = flags.join(' ');
  if (!instances.has(key)) instances.set(key, create(flags));
  return instances.get(key)!;
}

const featureLevelOf = (backend: Backend): string => (backend === 'opengles' ? 'compatibility' : 'core');

/** The names of a back end's adapters. Dawn lists them only in its complaint about a name that none has. */
export async function adapterNames(backend: Backend): Promise<string[]> {
  try {
    await (await instanceFor(backend, NO_ADAPTER)).requestAdapter({ featureLevel: featureLevelOf(backend) });
    return [];
  } catch (error) {
    return [...String(error).matchAll(/^ \* backend: '\w+', name: '(.*)'$/gm)].map(([, name]) => name);
  }
}

/** A name as WebGPU reports it, which is also how a user's is compared. */
export const normalisedName = (name: string): string => (name.toLowerCase().match(/[a-z\d]+/g) ?? []).join('-');

/** `adapter` is one of `adapterNames`. Without it, Dawn takes the one that it holds to be fastest. */
export async function openDawn(backend: Backend, adapter?: string, options?: AdapterOptions): Promise<GpuDevice> {
  const device = await openAdapter(await instanceFor(backend, adapter), 'Dawn', featureLevelOf(backend), options);
  // Dawn takes the first adapter whose name contains the text, which may be one with a longer name.
  if (adapter === undefined || normalisedName(device.info.name.split(' (')[0]) === normalisedName(adapter))
    return device;
  device.destroy();
  throw new DeviceError('unavailable', `Dawn gives ${device.info.name} in place of ${adapter}`);
}
