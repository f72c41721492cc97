// What the training of all GNNs shares: gathering samples and passing over them in turn, with checkpoints.
import { Scheduler } from '../../../runtime/scheduler.js';
import { InputError } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import { openDevice } from '../../device/open.js';
import type { Architecture, Model } from '../model.js';
import { startingModel } from '../start.js';
import { loadModel, saveModel } from '../weights-file.js';
import { CheckpointFolder, type TrainingState } from './folder.js';
import type { Epoch, LearnProgress, Schedule, TrainingOptions } from './options.js';
import { Trainer, type Loss } from './trainer.js';

export interface LearnResult {
  readonly parameters: number;
  readonly properties: number;
  readonly trainingSamples: number;
  readonly validationSamples: number;
  readonly epochs: readonly Epoch[];
  /** The epoch whose weights were written: that of the last aggregation with the best share. */
  readonly best: Epoch;
  /** How many of the epochs came from the checkpoint. */
  readonly resumedEpochs: number;
  readonly seconds: number;
  readonly device: 'cpu' | 'gpu';
  readonly deviceName: string;
}

/** The last learning rate, as a fraction of the first. */
const LAST_RATE = 0.02;

/** All of a GNN's samples so far. */
export interface Samples<Block> {
  /** The groups of lanes that a block may fill. 1 by default. */
  readonly groups?: number;
  /** Adds each property's samples. `parameters` are the GNN's so far, in all aggregations but the first. */
  gather(aggregation: number, parameters: Float32Array | undefined, onDone: (done: number) => void): Promise<void>;
  count(heldOut?: boolean): number;
  /** With `random`, they are shuffled. */
  blocks(heldOut: boolean, random?: Random): Block[];
  readonly loss: Loss<Block>;
}

interface Run {
  readonly first: Model;
  readonly schedule: Pick<Schedule, 'aggregations' | 'epochs' | 'learningRate' | 'seed'>;
  /** Of all that the result depends on. */
  readonly digest: string;
  readonly properties: number;
  /** When the call began. */
  readonly start: number;
}

/** The weights of `from`, or random ones. `shapeOf` is given the former's architecture. */
export async function firstModel<Shape extends Architecture>(
  role: Shape['role'],
  { from, seed = 0 }: TrainingOptions,
  shapeOf: (from?: Shape) => Shape,
): Promise<Model<Shape>> {
  if (from === undefined) return startingModel(shapeOf(), new Random(seed)) as Model<Shape>;
  const { architecture, parameters } = await loadModel(from);
  const file = typeof from === 'string' ? from : 'the GNN';
  if (architecture.role !== role) throw new InputError(`this is a ${architecture.role} GNN, not one for ${role}`, file);
  return { architecture: shapeOf(architecture as Shape), parameters };
}

export async function trainAndSave<Block>(
  run: Run,
  options: TrainingOptions,
  samplesOn: (scheduler: Scheduler, folder: CheckpointFolder) => Samples<Block>,
): Promise<LearnResult> {
  const device = await openDevice(options.device ?? 'auto', options.threads, options.adapter);
  try {
    const folder = new CheckpointFolder(options.checkpoint);
    const samples = samplesOn(new Scheduler(device, Infinity, options.signal), folder);
    const trainer = new Trainer<Block>(
      device,
      run.first,
      (block, weights) => samples.loss(block, weights),
      samples.groups,
    );
    const { parameters, resumedEpochs, ...summary } = await runEpochs(run, samples, trainer, folder, options);
    const { epochs, ...record } = summary;
    saveModel(options.out, { architecture: run.first.architecture, parameters }, { ...record, epochs: epochs.length });
    const seconds = (performance.now() - run.start) / 1000;
    const { executor, name } = device.info;
    return { parameters: parameters.length, ...summary, resumedEpochs, seconds, device: executor, deviceName: name };
  } finally {
    device.destroy();
  }
}

async function runEpochs<Block>(
  { first, schedule, digest, properties }: Run,
  collection: Samples<Block>,
  trainer: Trainer<Block>,
  folder: CheckpointFolder,
  options: TrainingOptions,
): Promise<Omit<LearnResult, 'parameters' | 'seconds' | 'device' | 'deviceName'> & Pick<Model, 'parameters'>> {
  const { optimiser } = trainer;
  const saved = await folder.progress(digest, optimiser.count);
  let progress: TrainingState = saved ?? {
    optimiser: await optimiser.state(),
    epochs: [],
    best: first.parameters,
    samplingWeights: [],
  };
  optimiser.restore(progress.optimiser);
  const report = (phase: LearnProgress['phase'], done: number, total: number): void =>
    options.onProgress?.({ phase, done, total, samples: collection.count(), epoch: progress.epochs.at(-1) });

  const allEpochs = schedule.aggregations * schedule.epochs;
  for (let aggregation = 1; aggregation <= schedule.aggregations; aggregation++) {
    if (aggregation > progress.samplingWeights.length + 1)
      progress = { ...progress, samplingWeights: [...progress.samplingWeights, progress.best] };
    await collection.gather(aggregation, progress.samplingWeights[aggregation - 2], (done) =>
      report('gathering', done, properties),
    );
    if (collection.count(false) === 0)
      throw new InputError('there is nothing to learn from: the properties that are not held out need no branching');

    for (let index = progress.epochs.length; index < aggregation * schedule.epochs; index++) {
      const blocks = collection.blocks(false, new Random(schedule.seed, index));
      const epoch = (index % schedule.epochs) + 1;
      const rateAt = (part: number): number =>
        schedule.learningRate *
        (LAST_RATE + ((1 - LAST_RATE) * (1 + Math.cos((Math.PI * (index + part)) / allEpochs))) / 2);
      const onDone = (done: number): void =>
        report('training', (epoch - 1) * blocks.length + done, schedule.epochs * blocks.length);
      const training = await trainer.train(blocks, rateAt, onDone);
      const validation = await trainer.evaluate(collection.blocks(true));
      const epochs = [...progress.epochs, { aggregation, epoch, training, ...(validation && { validation }) }];
      const state = await optimiser.state();
      progress = {
        ...progress,
        optimiser: state,
        epochs,
        best: bestOf(epochs) === epochs.at(-1) ? state.parameters : progress.best,
      };
      folder.save(digest, progress);
      onDone(blocks.length);
    }
  }
  return {
    parameters: progress.best,
    properties,
    trainingSamples: collection.count(false),
    validationSamples: collection.count(true),
    epochs: progress.epochs,
    best: bestOf(progress.epochs),
    resumedEpochs: saved?.epochs.length ?? 0,
  };
}

/** Each aggregation has its own samples, so only its own epochs compare. */
function bestOf(epochs: readonly Epoch[]): Epoch {
  const shareOf = ({ validation, training }: Epoch): number => (validation ?? training).share;
  const latest = epochs.filter(({ aggregation }) => aggregation === epochs.at(-1)!.aggregation);
  return latest.reduce((best, epoch) => (shareOf(epoch) >= shareOf(best) ? epoch : best));
}
