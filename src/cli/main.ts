#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError, Option } from 'commander';
import { DeviceError } from '../../runtime/device.js';
import { METHODS, SLOPES } from '../bounds/method-options.js';
import { DEVICE_CHOICES } from '../devices.js';
import { InputError } from '../errors.js';
import { BOUNDINGS, BRANCHINGS } from '../search/strategy-options.js';
import type { CertifyFlags } from './certify.js';
import { Interrupted } from './interrupt.js';
import type { KernelsFlags } from './kernels.js';
import { fraction, fractions, number } from './numbers.js';
import type { BoundsFlags } from './reports.js';
import type { SpecFlags } from './spec.js';
import { verifyCommand } from './verify.js';

const Status = { failure: 1, badInput: 2 } as const;

/** The other commands' code is loaded only when they run, to keep `verify` quick to start. */
const others = (): Promise<typeof import('./reports.js')> => import('./reports.js');

const { version } = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8')) as {
  version: string;
};
const program = new Command('wgverify')
  .description('Proves a property of a neural network, or finds a counterexample.')
  .version(version)
  .exitOverride();
const command = (name: string, description: string): Command =>
  program.command(name).description(description).option('--json', 'print the result as JSON');
const onDevice = (name: string, description: string): Command =>
  command(name, description)
    .addOption(
      new Option('--device <device>', 'gpu is Dawn, even on a software adapter')
        .choices(DEVICE_CHOICES)
        .default('auto'),
    )
    .option('--threads <count>', 'threads of the CPU executor (default: one for each core)', number);
const withMethod = (target: Command, methods: readonly string[]): Command =>
  target
    .addOption(new Option('--method <name>', 'how bounds are found (default: crown)').choices(methods))
    .addOption(
      new Option('--slopes <lines>', 'the lines that stand in for activations (default: adaptive)').choices(SLOPES),
    )
    .option('--depth <layers>', 'how far relaxed-crown back-substitutes (default: 2)', number)
    .option('--iterations <count>', 'steps of gradient ascent of alpha-crown (default: 20)', number);
const NORM_NAMES = ['1', '2', 'inf'];
const NETWORK = ['<network>', 'an ONNX file'] as const;
const PROPERTY = ['<property>', 'a VNN-LIB file'] as const;

onDevice('verify', 'print unsat if the property holds, sat if there is a counterexample, else unknown or timeout')
  .argument(...NETWORK)
  .argument(...PROPERTY)
  .option('--timeout <seconds>', 'give up after this long', number)
  .option('--result <file>', 'write the verdict and any counterexample in the VNN-COMP format')
  .option('--proof <file>', 'write a proof for "check" if the verdict is unsat')
  .option('--no-attack', 'do not look for counterexamples by gradient descent')
  .addOption(new Option('--bounding <method>', 'how subdomains are bounded').choices(BOUNDINGS).default('beta'))
  .addOption(new Option('--branching <rule>', 'how subdomains are split (default: by the problem)').choices(BRANCHINGS))
  .option('--update-bounds', "find the later neurons' bounds again after each split")
  .option('--iterations <count>', 'steps of gradient ascent for each subdomain', number)
  .option('--queue-memory <MiB>', 'go depth-first when open subdomains take this much (default: 512)', number)
  .option('--seed <number>', "seed of the attack's restarts (default: 0)", number)
  .option('--profile [trace]', 'print the time of each kernel, and write a Chrome trace to this file')
  .action(verifyCommand);

command('check', 'derive a proof again from the original files; the exit status is 0 only if it holds')
  .argument(...NETWORK)
  .argument(...PROPERTY)
  .argument('<proof>', 'a file from "verify --proof"')
  .action(async (network: string, property: string, proof: string, options: { json?: boolean }) =>
    (await others()).checkCommand(network, property, proof, options),
  );

withMethod(onDevice('bounds', "bound each output over the property's box, or over a ball around its centre"), METHODS)
  .argument(...NETWORK)
  .argument(...PROPERTY)
  .option('--eps <radius>', 'the radius of the ball, such as 0.1 or 2/255', fraction)
  .addOption(new Option('--norm <p>', 'the norm of the ball (default: inf)').choices(NORM_NAMES))
  .action(async (network: string, property: string, flags: BoundsFlags) =>
    (await others()).boundsCommand(network, property, flags),
  );

withMethod(onDevice('certify', 'clean, PGD and verified error, or the certified radius, over a data set'), [
  ...METHODS,
  'complete',
])
  .argument(...NETWORK)
  .requiredOption('--data <path>', 'MNIST idx, CIFAR-10 binary, CSV, .npy, .npz, or a folder of these or of PNGs')
  .option('--labels <file>', 'the labels, if they are not with the data')
  .addOption(new Option('--split <name>', 'which part of a folder to read (default: test)').choices(['test', 'train']))
  .option('--limit <count>', 'use only the first samples', number)
  .option('--eps <radius>', 'the radius before normalisation, with pixels in [0, 1]: 0.1 or 2/255', fraction)
  .addOption(new Option('--norm <p>', 'the norm of the ball (default: inf)').choices(NORM_NAMES))
  .option('--radius', "find each sample's certified radius by bisection, starting from --eps if given")
  .option('--mean <values>', 'subtracted before the network: one number, or one for each channel', fractions)
  .option('--std <values>', 'divided by after that; 1/255 suits a network that takes raw pixels', fractions)
  .option('--clip <low,high>', 'the valid range of the values (default: 0,1 for pixels, else none)', fractions)
  .option('--no-clip', 'let the ball leave the valid range')
  .option('--raw', 'take whole numbers from 0 to 255 as they are, not as pixels')
  .option('--no-attack', 'skip PGD')
  .option('--timeout <seconds>', 'for each sample, with --method complete (default: 60)', number)
  .option('--seed <number>', "seed of the attack's restarts (default: 0)", number)
  .option('--samples <file>', 'write a CSV file with a row for each sample')
  .action(async (network: string, flags: CertifyFlags) =>
    (await import('./certify.js')).certifyCommand(network, flags),
  );

onDevice('spec', 'write a VNN-LIB robustness property for each correctly classified sample, and an instances.csv')
  .argument(...NETWORK)
  .requiredOption('--data <path>', 'MNIST idx, CIFAR-10 binary, CSV, .npy, .npz, or a folder of these or of PNGs')
  .requiredOption('--out <folder>', 'where to write')
  .option('--labels <file>', 'the labels, if they are not with the data')
  .addOption(new Option('--split <name>', 'which part of a folder to read (default: test)').choices(['test', 'train']))
  .option('--limit <count>', 'use only the first samples, or rows of the table', number)
  .option('--eps <radius>', 'the radius before normalisation, with pixels in [0, 1]: 0.1 or 2/255', fraction)
  .option('--target <class>', 'the rival class: a number, random or all (default: all)')
  .option('--table <file>', 'an OVAL table with columns Idx, Eps (after normalisation, not clipped) and prop')
  .option('--largest', 'bisect for the largest radius that is proved within the timeout, and write an OVAL table too')
  .option(
    '--mean <values>',
    "subtracted before the network: one number, or one for each channel (a table: OVAL's)",
    fractions,
  )
  .option('--std <values>', "divided by after that (a table: OVAL's)", fractions)
  .option('--clip <low,high>', 'the valid range of the values (default: 0,1 for pixels, else none)', fractions)
  .option('--no-clip', 'let the box leave the valid range')
  .option('--raw', 'take whole numbers from 0 to 255 as they are, not as pixels')
  .option('--timeout <seconds>', 'for each instance, and each step of --largest (default: 60)', number)
  .option('--seed <number>', 'seed of random targets and of the attack (default: 0)', number)
  .option('--force', 'replace files that are in the way')
  .action(async (network: string, flags: SpecFlags) => (await import('./spec.js')).specCommand(network, flags));

withMethod(onDevice('inspect', "describe a network and, with a property, its neurons' states on that box"), METHODS)
  .argument(...NETWORK)
  .argument('[property]', PROPERTY[1])
  .action(async (network: string, property: string | undefined, flags: BoundsFlags) =>
    (await others()).inspectCommand(network, property, flags),
  );

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];
onDevice('kernels', "check and time the variants of the matrix kernel, beside the device's peaks")
  .option(
    '--shape <shape>',
    'dense:256x256:2048, sparse:512x512:0.1:256 or conv:16x18x18:32x4x4:2:256; repeatable',
    repeated,
  )
  .option('--variant <file>', 'check and time your own .wgsl file; repeatable', repeated)
  .option('--tune', 'make the other commands use the fastest shipped variant on this device')
  .action(async (flags: KernelsFlags) => (await import('./kernels.js')).kernelsCommand(flags));

command('devices', 'list the devices, and say which one "auto" picks').action(async (options: { json?: boolean }) =>
  (await others()).devicesCommand(options),
);

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : Status.badInput;
  const expected = error instanceof InputError || error instanceof DeviceError || error instanceof Interrupted;
  const message = error instanceof Error ? error.message : String(error);
  console.error(`wgverify: ${expected ? message : `internal error: ${message} (WGVERIFY_TRACE=1 shows where)`}`);
  if (process.env.WGVERIFY_TRACE) console.error(error);
  if (error instanceof Interrupted) return error.status;
  return error instanceof InputError ? Status.badInput : Status.failure;
}

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE')
    process.exitCode = report(new InputError(`cannot write: ${error.message}`, 'standard output'));
});

await program.parseAsync().catch((error: unknown) => (process.exitCode = report(error)));
