import { DeviceError } from '../device.js';
import { GpuDevice } from './gpu-device.js';

const SOFTWARE_DRIVERS = /swiftshader|llvmpipe|lavapipe|softpipe|basic render/i;
const OPTIONAL_FEATURES = ['subgroups', 'timestamp-query'] as const;
const RAISED_LIMITS = ['maxBufferSize', 'maxStorageBufferBindingSize', 'maxStorageBuffersPerShaderStage'] as const;
const MAX_BUFFER_BYTES = 2 ** 30;
export const HARDWARE_PARALLEL_GROUPS = 256;
const SOFTWARE_PARALLEL_GROUPS = 2;

/** For tests, which have only software adapters. */
export interface AdapterOptions {
  /** Shape the work for a hardware GPU, whatever the adapter is. */
  readonly warps?: boolean;
  /** Ask for no more than WebGPU's default limits. */
  readonly defaultLimits?: boolean;
}

/** Opens the best adapter of any WebGPU implementation. `provider` names that in messages. */
export async function openAdapter(
  instance: GPU,
  provider: string,
  featureLevel = 'core',
  options: AdapterOptions = {},
): Promise<GpuDevice> {
  const adapter = await instance.requestAdapter({
    featureLevel,
    powerPreference: 'high-performance',
  });
  if (!adapter) throw new DeviceError('unavailable', `${provider} found no adapter`);

  const wanted = options.defaultLimits ? [] : RAISED_LIMITS;
  const requiredLimits = Object.fromEntries(wanted.map((limit) => [limit, adapter.limits[limit]]));
  const requiredFeatures = OPTIONAL_FEATURES.filter((feature) => adapter.features.has(feature));
  const handle = await adapter.requestDevice({ requiredFeatures, requiredLimits }).catch((error: Error): never => {
    throw new DeviceError('unavailable', `the adapter gave no device: ${error.message}`);
  });
  const { maxBufferSize, maxStorageBufferBindingSize, maxStorageBuffersPerShaderStage } = handle.limits;
  const { vendor, architecture, device, description, isFallbackAdapter } = adapter.info;
  // Browsers withhold the model.
  const name = device ? `${device.replace(/-+$/, '')} (${description})` : `${vendor} ${architecture}`.trim() || 'a GPU';
  const software = isFallbackAdapter || SOFTWARE_DRIVERS.test(name);
  return new GpuDevice(
    handle,
    {
      executor: 'gpu',
      name,
      software,
      maxBufferBytes: Math.min(maxBufferSize, maxStorageBufferBindingSize, MAX_BUFFER_BYTES),
      maxStorageBuffers: maxStorageBuffersPerShaderStage,
      warps: options.warps ?? !software,
      parallelGroups: software ? SOFTWARE_PARALLEL_GROUPS : HARDWARE_PARALLEL_GROUPS,
      subgroups: requiredFeatures.includes('subgroups'),
      timer: requiredFeatures.includes('timestamp-query') ? 'timestamps' : undefined,
    },
    instance,
  );
}
