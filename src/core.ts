// The part of the library that also runs in a browser, where it is `wgverify/browser`.
export { DeviceError, type DeviceFault } from '../runtime/device.js';
export { bounds, type BoundsOptions, type BoundsResult, type Inputs } from './bounds.js';
export type { Method, MethodOptions, Slopes } from './bounds/method-options.js';
export type { Norm } from './bounds/ranges.js';
export type { DeviceChoice } from './devices.js';
export { InputError } from './errors.js';
export type { Source } from './formats/source.js';
export type { Networks } from './formats/vnnlib/models.js';
export type { AssignedTensor } from './formats/vnnlib/result.js';
export { inspect, type LayerSummary, type NetworkSummary, type NeuronStates, type PropertySummary } from './inspect.js';
export type { DeviceOptions } from './options.js';
export type { GnnTally } from './search/examiner.js';
export type { Bounding, Branching, Strategy } from './search/strategy-options.js';
export type { Witness } from './search/witness.js';
export {
  SubdomainBounder,
  type NeuronSplit,
  type SubdomainBound,
  type SubdomainOptions,
  type UnstableNeuron,
} from './subdomains.js';
export { Network, Verifier, type SearchOptions } from './verifier.js';
export { verify, type Progress, type Verdict, type VerifyOptions, type VerifyResult } from './verify.js';
