import { Option, type Command } from 'commander';
import { ACTIVATIONS, ARCHITECTURES, INITIALISATIONS, TRAINING_METHODS } from '../../train/names.js';
import { fraction, fractions, number } from '../numbers.js';
import type { TrainFlags } from '../train.js';
import { withDataset } from './data.js';
import { onDevice } from './shared.js';

export function declareTraining(program: Command): void {
  withDataset(onDevice(program, 'train', 'train a classifier that can be certified, and write it as ONNX'))
    .argument(
      '<network>',
      `${Object.keys(ARCHITECTURES).join(', ')}; layers such as c16k4s2p1,bn,f100; or an ONNX file to fine-tune`,
    )
    .requiredOption('--out <file>', 'where to write the network')
    .addOption(
      new Option('--split <name>', 'which part of a folder to read (default: train)').choices(['test', 'train']),
    )
    .option('--limit <count>', 'use only the first samples', number)
    .addOption(new Option('--method <name>', 'the loss (default: ibp)').choices(TRAINING_METHODS))
    .option('--eps <radius>', 'the ℓ∞ radius before normalisation, with pixels in [0, 1]: 0.3 or 8/255', fraction)
    .addOption(new Option('--activation <name>', 'after each hidden layer (default: relu)').choices(ACTIVATIONS))
    .option('--leak <start,end>', 'of leaky-relu (default: 0.01) and param-ramp (default: 0.01,0)', fractions)
    .addOption(
      new Option('--init <name>', 'how the weights start (default: sparse; for standard and pgd, uniform)').choices(
        INITIALISATIONS,
      ),
    )
    .option('--epochs <count>', 'passes over the data (default: 30)', number)
    .option('--warm-up <epochs>', 'at radius 0 (default: a thirtieth of all)', fraction)
    .option('--ramp <epochs>', 'in which the radius then grows to --eps (default: two fifths of all)', fraction)
    .option(
      '--kappa <start,end>',
      "the clean loss's share, over the ramp (default: 1,0); for mtl-ibp, the attacked loss's (default: 0.5)",
      fractions,
    )
    .option('--beta <start,end>', "CROWN-IBP's share of the bound, over the ramp (default: 1,0)", fractions)
    .option('--regulariser <weight>', 'of the warm-up regularisers of Shi et al. 2021 (default: 0)', fraction)
    .option('--learning-rate <rate>', "Adam's (default: 0.002)", fraction)
    .option('--decay-at <epochs>', 'when the rate drops (default: at 70% and 85% of all)', fractions)
    .option('--decay <factor>', 'what the rate is then multiplied by (default: 0.2)', fraction)
    .option('--batch-size <count>', 'a multiple of 8 (default: 128)', number)
    .option('--attack-steps <count>', 'of --method pgd (default: 10) and mtl-ibp (default: 1)', number)
    .option('--augment', 'shift and mirror the images at random, as is usual for CIFAR-10')
    .option('--seed <number>', 'of the weights, the order of samples, augmentation and PGD (default: 0)', number)
    .option('--checkpoint <file>', 'save progress here, and go on from it if it exists')
    .option('--log <file>', 'write a CSV file with a row for each epoch')
    .action(async (network: string, flags: TrainFlags) => (await import('../train.js')).trainCommand(network, flags));
}
