export { DeviceError, type DeviceFault } from '../runtime/device.js';
export { check, type CheckOptions, type CheckResult } from './check.js';
export { listDevices, type DeviceChoice, type DeviceReport } from './devices.js';
export { InputError } from './errors.js';
export type { Source } from './formats/source.js';
export { inspect, type LayerSummary, type NetworkSummary, type PropertySummary } from './inspect.js';
export type { Branching } from './search/strategy.js';
export type { Witness } from './search/witness.js';
export { verify, type Progress, type Verdict, type VerifyOptions, type VerifyResult } from './verify.js';
