import { Option, type Command } from 'commander';
import { CERTIFY_METHODS } from '../../certify/images/cascade.js';
import { TEXT_METHODS } from '../../certify/text/methods.js';
import { LAYOUTS } from '../../formats/data/dataset.js';
import type { CertifyFlags } from '../certify.js';
import type { TextFlags } from '../certify-text.js';
import { fraction, fractions, number } from '../numbers.js';
import type { SpecFlags } from '../spec.js';
import { NETWORK, normOption, onDevice, repeated, withData, withMethod } from './shared.js';

const splitOption = (): Option =>
  new Option('--split <name>', 'which part of a folder to read (default: test)').choices(['test', 'train']);

const TEXT_FLAGS = ['words', 'positions', 'synonyms', 'vocab', 'maxWords', 'cls', 'padding'];

const columns = (text: string): string[] => text.split(',').filter((name) => name.trim() !== '');

/** With the options that settle how a data set is read. */
export const withDataset = (target: Command): Command =>
  withData(target)
    .option('--pixels', 'take the values for pixels, and divide them by 255')
    .option('--label-column <names>', "a table's labels: a heading, a position from 1, first or last", columns)
    .option('--ignore-columns <names>', "a table's columns to leave out (default: one that numbers the rows)", columns)
    .addOption(
      new Option('--layout <order>', 'where flat samples, or a flat input, have the channels of an image').choices(
        LAYOUTS,
      ),
    );

const withTask = (target: Command): Command =>
  target
    .option('--outputs <name>', 'use only this output of the network; repeatable', repeated)
    .option(
      '--threshold <value>',
      'above it, a single output means class 1 (default: 0.5 after a sigmoid, 0 on a logit)',
      fraction,
    )
    .option(
      '--tolerance <values>',
      'for a regressor: how far the outputs may be from the targets; one number, or one for each',
      fractions,
    );

async function certifyAny(path: string, flags: CertifyFlags | TextFlags): Promise<void> {
  const network = await (await import('../../certify/network-file.js')).openNetwork(path);
  if (network.takesTokens || TEXT_FLAGS.some((name) => name in flags))
    return (await import('../certify-text.js')).certifyTextCommand(path, network, flags as TextFlags);
  return (await import('../certify.js')).certifyCommand(path, network, flags as CertifyFlags);
}

export function declareDataCommands(program: Command): void {
  const certify = onDevice(
    program,
    'certify',
    'clean, PGD and verified error, or the certified radius, over a data set',
  );
  withMethod(withTask(withDataset(certify)), [...new Set([...CERTIFY_METHODS, ...TEXT_METHODS])])
    .argument(...NETWORK)
    .addOption(splitOption())
    .option('--limit <count>', 'use only the first samples', number)
    .option('--eps <radius>', 'the radius before normalisation, with pixels in [0, 1]: 0.1 or 2/255', fraction)
    .addOption(normOption())
    .option('--radius', "find each sample's certified radius by bisection, starting from --eps if given")
    .option('--no-attack', 'skip PGD')
    .option('--attack-runs <count>', 'of PGD on each sample (default: 8)', number)
    .option('--attack-steps <count>', 'in each run of PGD (default: 40, or 20 on a large network)', number)
    .option('--timeout <seconds>', 'for each sample, with --method complete (default: 60)', number)
    .option('--seed <number>', "seed of the attack's restarts (default: 0)", number)
    .option('--samples <file>', 'write a CSV file with a row for each sample')
    .optionsGroup('For text models, whose --data is a table of sentences (methods: drown, crown-baf, zonotope):')
    .option('--words <count>', 'how many words may change at once: a number, or all (default)', (text) =>
      text === 'all' ? text : number(text),
    )
    .option('--positions <list>', 'only these words may change, counting from 1: 1,2,5', fractions)
    .option('--synonyms <file>', 'in place of --eps: a JSON object with the substitutes for each word')
    .option('--vocab <file>', 'the tokens, one to a line (default: vocab.txt beside the data)')
    .option('--max-words <count>', 'leave out longer sentences', number)
    .option('--cls', 'start each sentence with [CLS] (default: if the network has attention)')
    .option('--no-cls', 'do not')
    .addOption(
      new Option('--padding <side>', 'where to fill up short sentences (default: end)').choices(['start', 'end']),
    )
    .action(certifyAny);
  const method = certify.options.find(({ long }) => long === '--method')!;
  method.description = 'how bounds are found (default: cascade, which tries all, the cheap ones first)';

  withTask(
    withDataset(
      onDevice(
        program,
        'spec',
        'write a VNN-LIB robustness property for each sample that the network gets right, and an instances.csv',
      ),
    ),
  )
    .argument(...NETWORK)
    .requiredOption('--out <folder>', 'where to write')
    .addOption(splitOption())
    .option('--limit <count>', 'use only the first samples, or rows of the table', number)
    .option('--eps <radius>', 'the radius before normalisation, with pixels in [0, 1]: 0.1 or 2/255', fraction)
    .option('--target <class>', 'the target class: a number, random or all (default: all)')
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
