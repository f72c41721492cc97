import { existsSync } from 'node:fs';
import { DeviceError } from '../device.js';
import { GpuDevice } from './gpu-device.js';

/** Dawn's back ends: its default choice (Vulkan, Metal, Direct3D), then OpenGL ES for what only that reaches. */
export const BACKENDS = ['default', 'opengles'] as const;
export type Backend = (typeof BACKENDS)[number];

const SOFTWARE_DRIVERS = /swiftshader|llvmpipe|lavapipe|softpipe|basic render/i;
const LINUX_GPU_NODES = ['/dev/dri', '/dev/nvidia0', '/dev/dxg', '/dev/mali0', '/dev/kgsl-3d0', '/dev/nvhost-gpu'];
const OPTIONAL_FEATURES = ['subgroups', 'timestamp-query'] as const;
/** Dawn otherwise rounds timestamps to steps that are longer than most dispatches. */
const EXACT_TIMESTAMPS = 'disable-dawn-features=timestamp_quantization';
const MAX_BUFFER_BYTES = 2 ** 30;
const HARDWARE_PARALLEL_GROUPS = 256;
const SOFTWARE_PARALLEL_GROUPS = 2;

/** False only where there is certainly no GPU. It spares loading Dawn, which prints warnings when it finds none. */
export function mayHaveGpu(): boolean {
  return process.platform !== 'linux' || LINUX_GPU_NODES.some((node) => existsSync(node));
}

export async function openDawn(backend: Backend): Promise<GpuDevice> {
  const { create } = await import('webgpu').catch((error: Error): never => {
    throw new DeviceError('unavailable', `Dawn does not load here: ${error.message.split('\n')[0]}`);
  });
  const instance = create([EXACT_TIMESTAMPS, ...(backend === 'default' ? [] : [`backend=${backend}`])]);
  const featureLevel = backend === 'opengles' ? 'compatibility' : 'core';
  const adapter = await instance.requestAdapter({
    featureLevel,
    powerPreference: 'high-performance',
  });
  if (!adapter) throw new DeviceError('unavailable', 'Dawn found no adapter');

  const { maxBufferSize, maxStorageBufferBindingSize } = adapter.limits;
  const requiredFeatures = OPTIONAL_FEATURES.filter((feature) => adapter.features.has(feature));
  const handle = await adapter
    .requestDevice({ requiredFeatures, requiredLimits: { maxBufferSize, maxStorageBufferBindingSize } })
    .catch((error: Error): never => {
      throw new DeviceError('unavailable', `the adapter gave no device: ${error.message}`);
    });
  const { device, description, isFallbackAdapter } = adapter.info;
  const name = `${device.replace(/-+$/, '')} (${description})`;
  const software = isFallbackAdapter || SOFTWARE_DRIVERS.test(name);
  return new GpuDevice(
    handle,
    {
      executor: 'gpu',
      name,
      software,
      maxBufferBytes: Math.min(maxBufferSize, maxStorageBufferBindingSize, MAX_BUFFER_BYTES),
      parallelGroups: software ? SOFTWARE_PARALLEL_GROUPS : HARDWARE_PARALLEL_GROUPS,
      subgroups: requiredFeatures.includes('subgroups'),
      timer: requiredFeatures.includes('timestamp-query') ? 'timestamps' : undefined,
    },
    instance,
  );
}
