import { DeviceError } from '../device.js';
import { withoutComments, type Kernel } from '../kernel.js';

const COMPUTE_STAGE = 0x4;

/** On Dawn's Vulkan back end, a `var` with no initialiser in a loop can keep its value from the step before. */
const withExplicitZeros = (source: string): string =>
  withoutComments(source).replace(/\bvar\s+(\w+)\s*:\s*([^=;]+);/g, 'var $1 = $2();');

/** A kernel's pipeline. It compiles in the background, beside the others, and only a submission waits for it. */
export class Pipeline {
  readonly layout: GPUBindGroupLayout;
  /** Resolves once there is a handle or a failure. */
  readonly compiled: Promise<unknown>;
  handle?: GPUComputePipeline;
  failure?: DeviceError;

  constructor(device: GPUDevice, kernel: Kernel) {
    const entry = (binding: number, type: GPUBufferBindingType): GPUBindGroupLayoutEntry => ({
      binding,
      visibility: COMPUTE_STAGE,
      buffer: { type },
    });
    const storage = kernel.buffers.map(({ binding, writable }) =>
      entry(binding, writable ? 'storage' : 'read-only-storage'),
    );
    const uniforms = [kernel.paramsBinding, ...(kernel.across ? [kernel.across.binding] : [])];
    this.layout = device.createBindGroupLayout({
      entries: [...storage, ...uniforms.map((binding) => entry(binding, 'uniform'))],
    });
    const label = kernel.name;
    const module = device.createShaderModule({ label, code: withExplicitZeros(kernel.source) });
    const layout = device.createPipelineLayout({ bindGroupLayouts: [this.layout] });
    this.compiled = device.createComputePipelineAsync({ label, layout, compute: { module, entryPoint: 'main' } }).then(
      (handle) => (this.handle = handle),
      (error: Error) => (this.failure = new DeviceError('rejected', `the GPU rejected ${label}: ${error.message}`)),
    );
  }
}
