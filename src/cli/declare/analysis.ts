import { Option, type Command } from 'commander';
import { METHODS } from '../../bounds/method-options.js';
import { InputError } from '../../base/errors.js';
import type { GpuReportFlags } from '../gpu-report.js';
import type { KernelsFlags } from '../kernels.js';
import { fraction, number } from '../numbers.js';
import type { BoundsFlags, InspectFlags } from '../reports.js';
import { command, NETWORK, normOption, onDevice, PROPERTY, repeated, withMethod } from './shared.js';

export function declareAnalysis(program: Command): void {
  withMethod(
    onDevice(program, 'bounds', "bound each output over the property's box, or over a ball around its centre"),
    [...METHODS, 'complete'],
  )
    .argument(...NETWORK)
    .argument(...PROPERTY)
    .option('--eps <radius>', 'the radius of the ball, such as 0.1 or 2/255', fraction)
    .addOption(normOption())
    .option('--tolerance <gap>', 'with complete: how far a bound may be from the true one (default: 0.001)', number)
    .option('--timeout <seconds>', 'with complete: stop then, with the best bounds so far', number)
    .action(async (network: string, property: string, flags: BoundsFlags) =>
      (await import('../reports.js')).boundsCommand(network, property, flags),
    );

  withMethod(
    onDevice(program, 'inspect', "describe a network and, with a property, its neurons' states on that box"),
    METHODS,
  )
    .argument(...NETWORK)
    .argument('[property]', PROPERTY[1])
    .action(async (network: string, property: string | undefined, flags: InspectFlags) =>
      (await import('../reports.js')).inspectCommand(network, property, flags),
    );

  onDevice(program, 'kernels', "check and time the variants of the matrix kernel, beside the device's peaks")
    .option(
      '--shape <shape>',
      'dense:256x256:2048, sparse:512x512:0.1:256 or conv:16x18x18:32x4x4:2:256; repeatable',
      repeated,
    )
    .option('--variant <file>', 'check and time your own .wgsl file; repeatable', repeated)
    .option('--tune', 'make the other commands use the fastest shipped variant on this device')
    .addOption(
      new Option(
        '--isa [kernels]',
        'instead, say what AMD\'s compiler makes of the hot kernels, "all", or those named',
      ).conflicts(['shape', 'tune', 'adapter', 'threads']),
    )
    .option('--chip <name>', 'with --isa: the AMD chip, as Mesa names it (default: navi21)')
    .action(async (flags: KernelsFlags) => (await import('../kernels.js')).kernelsCommand(flags));

  command(program, 'devices', 'list the devices, and say which one "auto" picks')
    .option('--report', 'test and measure a GPU beside the CPU, in about two minutes')
    .option('--adapter <name>', 'with --report: the GPU, by a part of its name')
    .option('--threads <count>', 'with --report: threads of the CPU executor (default: one for each core)', number)
    .option('--seconds <seconds>', 'with --report: the time for each search (default: 10)', number)
    .action(async (flags: GpuReportFlags & { report?: boolean }) => {
      if (flags.report) return (await import('../gpu-report.js')).gpuReportCommand(flags);
      const stray = (['adapter', 'threads', 'seconds'] as const).find((name) => flags[name] !== undefined);
      if (stray) throw new InputError(`--${stray} needs --report`);
      return (await import('../reports.js')).devicesCommand(flags);
    });
}
