import { Option, type Command } from 'commander';
import type { Role } from '../../gnn/model.js';
import { MERITS } from '../../search/bounding/branching-score.js';
import type { LearnFlags } from '../learn.js';
import { fraction, number } from '../numbers.js';
import { NETWORK, onDevice } from './shared.js';

type Defaults = Record<'width' | 'samples' | 'epochs', number>;

function withTrainingOptions(command: Command, usual: Defaults): Command {
  return command
    .requiredOption('--out <file>', 'where to write the weights')
    .option('--checkpoint <folder>', 'keep samples and progress here, and go on from what it holds')
    .option('--from <file>', 'start from these weights, which also settle the sizes')
    .option('--width <channels>', `the length of an embedding (default: ${usual.width})`, number)
    .option('--samples <count>', `from each search (default: ${usual.samples})`, number)
    .option('--epochs <count>', `passes over the samples after each gathering (default: ${usual.epochs})`, number)
    .option('--learning-rate <rate>', "Adam's at first (default: 0.004)", fraction)
    .option('--seed <number>', 'of the weights and the samples (default: 0)', number);
}

export function declareLearning(program: Command): void {
  const learn = program.command('learn').description('train a GNN on your own properties, for "verify --gnn"');
  const forRole = (role: Role, description: string, usual: Defaults): Command =>
    withTrainingOptions(onDevice(learn, role, description), usual)
      .argument(...NETWORK)
      .argument('<properties...>', 'VNN-LIB files, or folders of them; one in eight is held out')
      .option('--rounds <count>', 'how often messages go forward and back (default: 1)', number)
      .action(async (network: string, properties: string[], flags: LearnFlags) =>
        (await import('../learn.js')).learnCommand(role, network, properties, flags),
      );

  const shortlist = onDevice(learn, 'shortlist', 'learn to choose splits as the default search does, from look-ahead');
  withTrainingOptions(shortlist, { width: 16, samples: 64, epochs: 20 })
    .argument('<lists...>', 'files such as instances.csv, of any networks; one instance in eight is held out')
    .option('--aggregations <count>', 'how often samples are gathered, with the GNN so far (default: 2)', number)
    .action(async (lists: string[], flags: LearnFlags) =>
      (await import('../learn.js')).learnShortlistCommand(lists, flags),
    );

  const bounding = new Option('--bounding <method>', 'the method that it will be used with (default: beta)');
  forRole('branching', "learn to choose splits with the paper's GNN, from strong branching", {
    width: 8,
    samples: 20,
    epochs: 20,
  })
    .addOption(bounding.choices(['beta', 'supergradient', 'gnn']))
    .option('--iterations <count>', "that method's steps on each subdomain", number)
    .option('--gnn <file>', 'the bounding GNN, if not the shipped one')
    .option('--candidates <count>', 'the favourites that strong branching tries (default: 20)', number)
    .addOption(
      new Option('--merit <name>', 'what splits are ranked by (default: saving)').choices(Object.keys(MERITS)),
    );

  forRole('bounding', 'learn to ascend the Planet dual', { width: 4, samples: 16, epochs: 3 })
    .option('--steps <count>', 'on each subdomain (default: 10)', number)
    .option('--means', "let nodes hear their neighbours' plain mean too")
    .option('--aggregations <count>', 'how often samples are gathered, with the GNN so far (default: 3)', number);
}
