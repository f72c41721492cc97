// Stands in for src/device/open.ts.
import { DeviceError, type Device } from '../../runtime/device.js';
import { openAdapter } from '../../runtime/webgpu/adapter.js';
import { selfTested } from '../../src/device/self-test.js';

export const DEVICE_CHOICES = ['auto', 'gpu'] as const;

export const hasBothExecutors = (): boolean => false;

export async function openDevice(): Promise<Device> {
  const gpu = navigator.gpu as GPU | undefined;
  if (!gpu)
    throw new DeviceError('unavailable', 'this browser has no WebGPU, or withholds it from pages without HTTPS');
  return selfTested(await openAdapter(gpu, "this browser's WebGPU"));
}
