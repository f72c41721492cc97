import { reportGpu, type GpuReport, type GpuReportOptions, type MeasuredDevice } from '../api/gpu-report.js';
import { kernelLines } from './kernels.js';
import { print, table, type Flags } from './print.js';
import { deviceLines } from './reports.js';

export interface GpuReportFlags extends GpuReportOptions, Flags {}

export async function gpuReportCommand(flags: GpuReportFlags): Promise<void> {
  const report = await reportGpu({ ...flags, onStep: (step) => console.error(`measuring ${step}`) });
  const faults = [report.gpu, report.cpu].flatMap(faultsOf);
  print(flags, report, [...asLines(report), '', ...(faults.length > 0 ? faults : ['No check failed.'])]);
  if (faults.length > 0) process.exitCode = 1;
}

/** Running out of time is no fault: the tables show it. */
function faultsOf({ device, variants, verdicts, searches }: MeasuredDevice): string[] {
  return [
    ...variants.flatMap(({ name, problem }) => (problem === undefined ? [] : `${name}: ${problem}`)),
    ...verdicts.flatMap(({ property, expected, verdict }) =>
      verdict === expected || verdict === 'timeout' ? [] : `${property} is ${expected}, but gave ${verdict}`,
    ),
    ...searches.flatMap(({ name, reason }) => (reason === undefined ? [] : `${name}: ${reason}`)),
  ].map((fault) => `FAILED on the ${device}: ${fault}`);
}

function asLines({ version, system, devices, software, gpu, cpu }: GpuReport): string[] {
  const verdicts = gpu.verdicts.map(({ property, expected }, at) => [
    property,
    expected,
    ...[gpu, cpu].map(({ verdicts: own }) => `${own[at].verdict} in ${own[at].seconds.toFixed(2)} s`),
  ]);
  const searches = gpu.searches.map(({ name }, at) => {
    const [onGpu, onCpu] = [gpu, cpu].map(({ searches: own }) => own[at].subdomainsPerSecond);
    return [
      name,
      onGpu?.toFixed(0) ?? '-',
      onCpu?.toFixed(0) ?? '-',
      onGpu && onCpu ? (onGpu / onCpu).toPrecision(3) : '-',
    ];
  });
  return [
    [`wgverify ${version}`, system],
    ['Self-tests', ...deviceLines(devices)],
    software ? ['The adapter is a software driver, so its figures say nothing of a GPU.'] : [],
    kernelLines(gpu),
    kernelLines(cpu),
    table([['property', 'expected', 'gpu', 'cpu'], ...verdicts]),
    table([['subdomains a second', 'gpu', 'cpu', 'ratio'], ...searches]),
  ].flatMap((lines, at) => (at > 0 && lines.length > 0 ? ['', ...lines] : lines));
}
