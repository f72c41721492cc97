// Options that several commands share. The files beside this one declare the commands, and load a command's code only
// when it runs, which keeps `verify` quick to start.
import { Option, type Command } from 'commander';
import { SLOPES } from '../../bounds/method-options.js';
import { DEVICE_CHOICES } from '../../device/open.js';
import { fractions, number } from '../numbers.js';

export const NETWORK = ['<network>', 'an ONNX file'] as const;
export const PROPERTY = ['<property>', 'a VNN-LIB file'] as const;

export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export const normOption = (): Option =>
  new Option('--norm <p>', 'the norm of the ball (default: inf)').choices(['1', '2', 'inf']);

export const command = (parent: Command, name: string, description: string): Command =>
  parent.command(name).description(description).option('--json', 'print the result as JSON');

export const onDevice = (parent: Command, name: string, description: string): Command =>
  command(parent, name, description)
    .addOption(
      new Option('--device <device>', 'gpu is Dawn, even on a software adapter')
        .choices(DEVICE_CHOICES)
        .default('auto'),
    )
    .option('--adapter <name>', 'the GPU to use: a part of its name, as "devices" lists it')
    .option('--threads <count>', 'threads of the CPU executor (default: one for each core)', number);

export const withMethod = (target: Command, methods: readonly string[]): Command =>
  target
    .addOption(
      new Option('--method <name>', 'how bounds are found (default: crown, or zonotope on a large network)').choices(
        methods,
      ),
    )
    .addOption(
      new Option('--slopes <lines>', 'the lines that stand in for activations (default: adaptive)').choices(SLOPES),
    )
    .option('--depth <layers>', 'how far relaxed-crown back-substitutes (default: 2)', number)
    .option('--iterations <count>', 'steps of gradient ascent of alpha-crown (default: 20)', number);

/** Where a data set is, and how its values become the network's inputs. */
export const withData = (target: Command): Command =>
  target
    .requiredOption('--data <path>', 'MNIST idx, CIFAR-10 binary, CSV, .npy, .npz, or a folder of these or of PNGs')
    .option('--labels <file>', 'the labels, if they are not with the data')
    .option('--mean <values>', 'subtracted before the network: one number, or one for each channel', fractions)
    .option('--std <values>', 'divided by after that; 1/255 suits a network that takes raw pixels', fractions)
    .option('--clip <low,high>', 'the valid range of the values (default: 0,1 for pixels, else none)', fractions)
    .option('--no-clip', 'let perturbed inputs leave the valid range')
    .option('--raw', 'take whole numbers from 0 to 255 as they are, not as pixels');

const OUTPUT_PATH = /--(out|output) (<(?:file|folder)>)/;

/** Lets every command that writes to `--out` or to `--output` take the other too. It runs after the declarations. */
export function declareOutputSynonyms(parent: Command): void {
  for (const option of [...parent.options]) {
    const [, name, value] = OUTPUT_PATH.exec(option.flags) ?? [];
    const other = name === 'out' ? '--output' : '--out';
    if (name === undefined || parent.options.some(({ long }) => long === other)) continue;
    const synonym = new Option(`${other} ${value}`, `the same as --${name}`);
    synonym.attributeName = () => option.attributeName();
    parent.addOption(synonym);
  }
  parent.commands.forEach(declareOutputSynonyms);
}
