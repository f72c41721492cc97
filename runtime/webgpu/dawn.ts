import { existsSync } from 'node:fs';
import { DeviceError } from '../device.js';
import { openAdapter } from './adapter.js';
import type { GpuDevice } from './gpu-device.js';

/** Dawn's back ends: its default choice (Vulkan, Metal, Direct3D), then OpenGL ES for what only that reaches. */
export const BACKENDS = ['default', 'opengles'] as const;
export type Backend = (typeof BACKENDS)[number];

const LINUX_GPU_NODES = ['/dev/dri', '/dev/nvidia0', '/dev/dxg', '/dev/mali0', '/dev/kgsl-3d0', '/dev/nvhost-gpu'];
/** Dawn otherwise rounds timestamps to steps that are longer than most dispatches. */
const EXACT_TIMESTAMPS = 'disable-dawn-features=timestamp_quantization';

/** False only where there is certainly no GPU. It spares loading Dawn, which prints warnings when it finds none. */
export function mayHaveGpu(): boolean {
  return process.platform !== 'linux' || LINUX_GPU_NODES.some((node) => existsSync(node));
}

export async function openDawn(backend: Backend): Promise<GpuDevice> {
  const { create } = await import('webgpu').catch((error: Error): never => {
    throw new DeviceError('unavailable', `Dawn does not load here: ${error.message.split('\n')[0]}`);
  });
  const instance = create([EXACT_TIMESTAMPS, ...(backend === 'default' ? [] : [`backend=${backend}`])]);
  return openAdapter(instance, 'Dawn', backend === 'opengles' ? 'compatibility' : 'core');
}
