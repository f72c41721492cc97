export { DeviceError, type DeviceFault } from '../runtime/device.js';
export type { KernelProfile, Profile, Traffic } from '../runtime/profiler.js';
export { bounds, type BoundsOptions, type BoundsResult, type Inputs } from './bounds.js';
export type { Method, MethodOptions, Slopes } from './bounds/method-options.js';
export type { Norm } from './bounds/ranges.js';
export { certify, type CertifyOptions, type CertifyResult, type SampleResult } from './certify.js';
export { check, type CheckOptions, type CheckResult } from './check.js';
export { listDevices, type DeviceChoice, type DeviceReport } from './devices.js';
export { InputError } from './errors.js';
export type { Source } from './formats/source.js';
export { inspect, type LayerSummary, type NetworkSummary, type NeuronStates, type PropertySummary } from './inspect.js';
export type { DeviceOptions } from './options.js';
export type { Bounding, Branching, Strategy } from './search/strategy-options.js';
export type { Witness } from './search/witness.js';
export {
  SubdomainBounder,
  type NeuronSplit,
  type SubdomainBound,
  type SubdomainOptions,
  type UnstableNeuron,
} from './subdomains.js';
export { spec, type SkippedSample, type SpecOptions, type SpecResult, type WrittenProperty } from './spec.js';
export { benchmarkKernels, type KernelOptions, type KernelReport } from './tuning/benchmark.js';
export { verify, type Progress, type Verdict, type VerifyOptions, type VerifyResult } from './verify.js';
export type { Networks } from './formats/vnnlib/models.js';
export type { AssignedTensor } from './formats/vnnlib/result.js';
export { Network, Verifier, type SearchOptions } from './verifier.js';
export { run, type InstanceResult, type RunOptions, type RunProgress, type RunResult } from './run.js';
export type { JobEvent, QueueOptions, WorkerOptions } from './queue/options.js';
export { serveQueue } from './queue.js';
