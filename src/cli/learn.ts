import { SingleBar } from 'cli-progress';
import type { Role } from '../gnn/model.js';
import { learn } from '../api/learn.js';
import { learnOnListed, readLists } from '../api/learn-shortlist.js';
import type { LearnResult } from '../gnn/training/epochs.js';
import type { Epoch, LearnOptions, LearnProgress, Scores } from '../gnn/training/options.js';
import { propertyFiles } from '../gnn/training/subjects.js';
import { interruptible } from './interrupt.js';
import { refuseOverwrite } from './overwrite.js';
import { print, type Flags } from './print.js';

export type LearnFlags = LearnOptions & Flags;

export async function learnCommand(
  role: Role,
  network: string,
  properties: string[],
  flags: LearnFlags,
): Promise<void> {
  await report([network, ...propertyFiles(properties)], flags, (options) => learn(role, network, properties, options));
}

export async function learnShortlistCommand(lists: string[], flags: LearnFlags): Promise<void> {
  const listed = await readLists(lists);
  await report([...lists, ...[...listed].flat(2)], flags, (options) => learnOnListed(listed, options));
}

/** Trains on these input files, and shows the progress and the result. */
async function report(
  inputs: readonly string[],
  flags: LearnFlags,
  train: (options: LearnOptions) => Promise<LearnResult>,
): Promise<void> {
  const weights = [flags.from, flags.gnn].filter((file) => typeof file === 'string');
  refuseOverwrite([...inputs, ...weights], [flags.out]);
  // It draws on standard error, and only on a terminal.
  const bar = new SingleBar({
    format: '{phase} {bar} {value}/{total}  {samples} samples  {eta_formatted} left',
    clearOnComplete: true,
  });
  let last: LearnProgress | undefined;
  const onProgress = (progress: LearnProgress): void => {
    const { phase, done, total, samples, epoch } = progress;
    const ended = last !== undefined && epoch !== last.epoch;
    if (ended || phase !== last?.phase) {
      bar.stop();
      if (ended) console.error(describeEpoch(epoch!));
      bar.start(total, done, { phase, samples });
    } else bar.update(done, { samples });
    last = progress;
  };
  const result = await interruptible((signal) => train({ ...flags, signal, onProgress }).finally(() => bar.stop()));
  print(flags, result, describe(result, flags.out));
}

function describeEpoch({ aggregation, epoch, training, validation }: Epoch): string {
  const figures = ({ loss, accuracy, share }: Scores): string =>
    `loss ${loss.toFixed(4)}, accuracy ${(100 * accuracy).toFixed(1)}%, share ${share.toFixed(4)}`;
  return `epoch ${aggregation}.${epoch}  training: ${figures(training)}${validation ? `  validation: ${figures(validation)}` : ''}`;
}

function describe(result: LearnResult, out: string): string[] {
  const { parameters, properties, trainingSamples, validationSamples, resumedEpochs, seconds, deviceName } = result;
  const resumed = resumedEpochs > 0 ? `, ${resumedEpochs} epochs from the checkpoint` : '';
  return [
    `wrote ${parameters} parameters to ${out}`,
    `best ${describeEpoch(result.best)}`,
    `${properties} properties, ${trainingSamples} samples and ${validationSamples} held out${resumed}, ${seconds.toFixed(1)} s, ${deviceName}`,
  ];
}
