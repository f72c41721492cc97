import type { DeviceOptions } from '../device/options.js';
import { benchmarkKernels, type KernelReport } from '../api/kernels.js';
import { machineCode, type MachineCodeReport } from '../api/machine-code.js';
import { InputError } from '../base/errors.js';
import { interruptible } from './interrupt.js';
import { print, table, type Flags } from './print.js';

export interface KernelsFlags extends DeviceOptions, Flags {
  readonly shape?: string[];
  readonly variant?: string[];
  readonly tune?: boolean;
  readonly isa?: string | true;
  readonly chip?: string;
}

export async function kernelsCommand(flags: KernelsFlags): Promise<void> {
  if (flags.isa !== undefined) return isaCommand(flags);
  if (flags.chip !== undefined) throw new InputError('--chip needs --isa');
  const report = await benchmarkKernels({ ...flags, shapes: flags.shape, variants: flags.variant });
  print(flags, report, kernelLines(report));
  for (const { name, problem } of report.variants) {
    if (problem === undefined) continue;
    console.error(`wgverify: ${name} fails its check: ${problem}`);
    process.exitCode = 1;
  }
}

export function kernelLines({ deviceName, peak, variants, inUse, cache }: KernelReport): string[] {
  const beside = (rate: number, most: number): string[] => [rate.toFixed(2), `${Math.round((100 * rate) / most)}%`];
  const rows = variants.flatMap(({ name, rates }) =>
    rates.map(({ shape, direction, gflops, gigabytesPerSecond }, order) => ({
      order,
      cells: [
        shape,
        direction,
        name,
        ...beside(gflops, peak.gflops),
        ...beside(gigabytesPerSecond, peak.gigabytesPerSecond),
      ],
    })),
  );
  return [
    deviceName,
    `peak: ${peak.gflops.toFixed(1)} GFLOP/s, ${peak.gigabytesPerSecond.toFixed(1)} GB/s`,
    ...table([
      ['shape', 'direction', 'variant', 'GFLOP/s', 'of peak', 'GB/s', 'of peak'],
      ...rows.sort((a, b) => a.order - b.order).map(({ cells }) => cells),
    ]),
    `in use: ${inUse}${cache === undefined ? '' : `, saved in ${cache}`}`,
  ];
}

async function isaCommand(flags: KernelsFlags): Promise<void> {
  const { isa, chip, variant: variants } = flags;
  const kernels = isa === true ? undefined : isa;
  const report = await interruptible((signal) => machineCode({ kernels, chip, variants, signal }));
  print(flags, report, isaLines(report));
}

function isaLines({ chip, kernels }: MachineCodeReport): string[] {
  const rows = kernels.map(({ name, flags, loops, ...code }) => {
    const loop = loops?.[0];
    const own = [code.vectorRegisters, code.waves, code.spilledRegisters, code.scratchBytes, code.instructions];
    return [
      [name, ...flags].join(' '),
      ...own,
      ...(loop ? [loop.instructions, loop.fmas, loop.vectorLoads, loop.scalarLoads] : []),
    ];
  });
  const heading = [
    'kernel',
    'VGPRs',
    'waves',
    'spilled',
    'scratch',
    'instructions',
    'in loop',
    'FMAs',
    'vector loads',
    'scalar loads',
  ];
  return [
    `Compiled by RADV for ${chip}; nothing was run. The loop is the innermost one with the most FMAs.`,
    ...table([heading, ...rows.map((row) => heading.map((_, at) => row[at] ?? '-'))]),
  ];
}
