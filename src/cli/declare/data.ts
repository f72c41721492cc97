import { Option, type Command } from 'commander';
import { METHODS } from '../../bounds/method-options.js';
import type { CertifyFlags } from '../certify.js';
import { fraction, number } from '../numbers.js';
import type { SpecFlags } from '../spec.js';
import { NETWORK, normOption, onDevice, withData, withMethod } from './shared.js';

const splitOption = (): Option =>
  new Option('--split <name>', 'which part of a folder to read (default: test)').choices(['test', 'train']);

export function declareDataCommands(program: Command): void {
  withMethod(
    withData(onDevice(program, 'certify', 'clean, PGD and verified error, or the certified radius, over a data set')),
    [...METHODS, 'complete'],
  )
    .argument(...NETWORK)
    .addOption(splitOption())
    .option('--limit <count>', 'use only the first samples', number)
    .option('--eps <radius>', 'the radius before normalisation, with pixels in [0, 1]: 0.1 or 2/255', fraction)
    .addOption(normOption())
    .option('--radius', "find each sample's certified radius by bisection, starting from --eps if given")
    .option('--no-attack', 'skip PGD')
    .option('--timeout <seconds>', 'for each sample, with --method complete (default: 60)', number)
    .option('--seed <number>', "seed of the attack's restarts (default: 0)", number)
    .option('--samples <file>', 'write a CSV file with a row for each sample')
    .action(async (network: string, flags: CertifyFlags) =>
      (await import('../certify.js')).certifyCommand(network, flags),
    );

  withData(
    onDevice(
      program,
      'spec',
      'write a VNN-LIB robustness property for each correctly classified sample, and an instances.csv',
    ),
  )
    .argument(...NETWORK)
    .requiredOption('--out <folder>', 'where to write')
    .addOption(splitOption())
    .option('--limit <count>', 'use only the first samples, or rows of the table', number)
    .option('--eps <radius>', 'the radius before normalisation, with pixels in [0, 1]: 0.1 or 2/255', fraction)
    .option('--target <class>', 'the rival class: a number, random or all (default: all)')
    .option(
      '--table <file>',
      "an OVAL table with columns Idx, Eps (after normalisation, not clipped) and prop; --mean and --std default to OVAL's",
    )
    .option('--largest', 'bisect for the largest radius that is proved within the timeout, and write an OVAL table too')
    .option('--timeout <seconds>', 'for each instance, and each step of --largest (default: 60)', number)
    .option('--seed <number>', 'seed of random targets and of the attack (default: 0)', number)
    .option('--force', 'replace files that are in the way')
    .action(async (network: string, flags: SpecFlags) => (await import('../spec.js')).specCommand(network, flags));
}
