export type { KernelProfile, Profile, SubdomainCosts, Traffic } from '../runtime/profiler.js';
export {
  certify,
  type CertifyOptions,
  type CertifyResult,
  type SampleResult,
  type StageResult,
} from './api/certify.js';
export type { Task } from './certify/task.js';
export type { TextReading } from './certify/text/reading.js';
export type { DataReading } from './formats/data/reading.js';
export { check, type CheckOptions, type CheckResult } from './api/check.js';
export * from './core.js';
export { listDevices, type DeviceReport } from './device/open.js';
export { serveQueue } from './api/serve-queue.js';
export type { JobEvent, WorkerOptions } from './batch/queue/options.js';
export type { QueueOptions } from './batch/run/options.js';
export { reportInstance, reportRuns, type InstanceReportOptions, type ReportOptions } from './api/report.js';
export { run, type RunResult } from './api/run.js';
export type { InstanceResult, RunOptions, RunProgress } from './batch/run/options.js';
export { spec, type SkippedSample, type SpecOptions, type SpecResult, type WrittenProperty } from './api/spec.js';
export { train, type EpochLog, type TrainOptions, type TrainProgress, type TrainResult } from './api/train.js';
export { benchmarkKernels, type KernelOptions, type KernelReport } from './api/kernels.js';
export { reportGpu, type GpuReport, type GpuReportOptions } from './api/gpu-report.js';
export { machineCode, type MachineCodeOptions, type MachineCodeReport } from './api/machine-code.js';
export { certifyText, type SentenceResult, type TextResult } from './api/certify-text.js';
export type { TextMethod } from './certify/text/methods.js';
export type { TextOptions } from './certify/text/options.js';
export { learn } from './api/learn.js';
export { learnShortlist } from './api/learn-shortlist.js';
export type { LearnResult } from './gnn/training/epochs.js';
export type {
  Epoch as LearnEpoch,
  LearnOptions,
  LearnProgress,
  LearnShortlistOptions,
  Scores as LearnScores,
} from './gnn/training/options.js';
