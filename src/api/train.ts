import { existsSync } from 'node:fs';
import { checkSample, inputOrderOf, takesForPixels, validRangeOf } from '../formats/data/preprocessing.js';
import { arrangementOf, type Arrangement } from '../formats/data/layout.js';
import type { Dataset } from '../formats/data/dataset.js';
import { openDevice } from '../device/open.js';
import { InputError } from '../base/errors.js';
import { readDataset } from '../formats/data/read.js';
import type { Expectation } from '../formats/data/options.js';
import { readingOf, type DataReading } from '../formats/data/reading.js';
import { readOnnx } from '../formats/onnx/read.js';
import type { Source } from '../base/source.js';
import { Random } from '../base/random.js';
import { buildChain, isArchitecture } from '../train/architectures.js';
import { Batches, Purpose } from '../train/batches.js';
import { CheckpointFile, fingerprints, initOf, readSavedRun } from '../train/checkpoints.js';
import { runEpochs } from '../train/epochs.js';
import { exportOnnx } from '../train/export.js';
import { modelOfGraph } from '../train/from-graph.js';
import { Learner } from '../train/learner.js';
import { classesOf, learnedTensors, type Model } from '../train/model.js';
import { ARCHITECTURES } from '../train/names.js';
import { recipeOf, type EpochLog, type Recipe, type TrainOptions } from '../train/options.js';

export type { EpochLog, TrainOptions, TrainProgress } from '../train/options.js';

export interface TrainResult {
  /** The trained network. It takes what `certify` gives it with the same `mean` and `std`. */
  readonly onnx: Uint8Array;
  readonly log: readonly EpochLog[];
  readonly samples: number;
  /** How many numbers were learned. */
  readonly parameters: number;
  /** The batches that a checkpoint had already done. */
  readonly resumedSteps: number;
  /** Whether the data were taken for pixels and scaled to [0, 1]. */
  readonly pixels: boolean;
  readonly reading: DataReading;
  readonly seconds: number;
  readonly device: 'cpu' | 'gpu';
  readonly deviceName: string;
}

const MAX_CLASSES = 4096;

/**
 * Trains a classifier. `network` is an architecture's name, a list of layers such as `c16k4s2p1,f100`, or an ONNX
 * network to fine-tune. `data` is a file or a folder.
 */
export async function train(network: Source, data: string, options: TrainOptions = {}): Promise<TrainResult> {
  const start = performance.now();
  const isChain = typeof network === 'string' && isArchitecture(network);
  const { checkpoint, mean, std, raw, layout } = options;
  const saved = checkpoint === undefined ? undefined : await readSavedRun(checkpoint);
  const recipe = recipeOf(options, !isChain, saved && initOf(saved));
  const given = isChain ? network : await readModel(network);
  // A checkpoint's identity tells how its run read the data, and it resumes no other reading.
  const presumes = saved !== undefined;
  const reading = { ...options, presumes, classes: typeof given === 'string' ? undefined : classesOf(given) };
  const dataset = await readTrainingData(data, reading);
  const needsPlanes = recipe.augment || typeof given === 'string';
  if (needsPlanes && dataset.origin.isLayoutOpen && !layout && !presumes) {
    const problem = `its samples' shape [${dataset.shape.join(', ')}] does not show which axis has the channels`;
    throw new InputError(`${problem}; give --layout channels-first or --layout channels-last`, data);
  }
  if (recipe.augment && !dataset.isImage) throw new InputError('only images can be augmented', data);
  const model = typeof given === 'string' ? chainFor(given, dataset, data, recipe) : given;
  const inputs = inputOrderOf({ inputShape: model.inputShape, classes: classesOf(model) }, dataset, data, reading);
  const clip = validRangeOf(dataset, options);
  for (let index = 0; index < dataset.count; index++) {
    const values = dataset.sample(index);
    checkSample(inputs.scale === 1 ? values : values.map((value) => value * inputs.scale), clip, dataset, data, index);
  }

  const device = await openDevice(options.device ?? 'auto', options.threads, options.adapter);
  try {
    const learner = new Learner(device, model, { ...recipe, ...inputs, clip });
    const { optimiser } = learner;
    // The fingerprints and the range cover the other choices of a reading.
    const choices = {
      raw: raw || undefined,
      pixels: inputs.scale < 1 || undefined,
      layout: layoutKey(inputs, model, dataset, data),
    };
    const identity = { ...recipe, mean, std, clip, ...choices, ...fingerprints(model, dataset) };
    const file = checkpoint === undefined ? undefined : new CheckpointFile(checkpoint, identity, optimiser);
    const history = (saved && file?.resume(saved)) ?? { log: [], tallies: {}, seconds: 0 };
    const resumedSteps = optimiser.steps;
    await runEpochs(learner, new Batches(dataset, inputs, recipe), recipe, history, { ...options, file });
    const applied = isChain ? recipe : { ...recipe, activation: undefined, init: undefined };
    const description = `Trained by wgverify with ${JSON.stringify({ ...applied, mean, std })}`;
    return {
      onnx: exportOnnx(model, (await optimiser.state()).parameters, description),
      log: history.log,
      samples: dataset.count,
      parameters: model.layers.flatMap(learnedTensors).reduce((sum, { length }) => sum + length, 0),
      resumedSteps,
      pixels: takesForPixels(dataset, options),
      reading: readingOf(dataset, inputs, { ...options, clip }),
      seconds: (performance.now() - start) / 1000,
      device: device.info.executor,
      deviceName: device.info.name,
    };
  } finally {
    device.destroy();
  }
}

/** Set only where the order of the inputs is not the presumed one, which is that of checkpoints without this key. */
function layoutKey(
  { order, layout }: Arrangement,
  { inputShape }: Model,
  dataset: Dataset,
  data: string,
): string | undefined {
  const presumed = arrangementOf(inputShape, dataset, data, { presumes: true }).order;
  return order.every((value, input) => value === presumed[input]) ? undefined : layout;
}

/** The training split, or all of a data set that has no splits. Test data are used only on request. */
async function readTrainingData(data: string, options: TrainOptions & Expectation): Promise<Dataset> {
  const { split } = options;
  try {
    return await readDataset(data, { ...options, split: split ?? 'train' });
  } catch (error) {
    if (split || !(error instanceof InputError) || !/(no|the) train split/.test(error.problem)) throw error;
    const isTest = await readDataset(data, { ...options, limit: 1, split: 'test' }).catch(() => undefined);
    if (!isTest) return readDataset(data, options);
    throw new InputError('it has only test data; to train on those, ask for the test split', data);
  }
}

async function readModel(network: Source): Promise<Model> {
  if (typeof network === 'string' && !/[./\\]/.test(network) && !existsSync(network)) {
    const names = Object.keys(ARCHITECTURES).join(', ');
    throw new InputError(`this is not a file, a list of layers such as c16k4s2,f100, or one of ${names}`, network);
  }
  return modelOfGraph(await readOnnx(network), typeof network === 'string' ? network : 'the network');
}

function chainFor(architecture: string, dataset: Dataset, data: string, { activation, init, seed }: Recipe): Model {
  let classes = 0;
  for (const label of dataset.labels) classes = Math.max(classes, label + 1);
  if (dataset.labels.every((label) => label === dataset.labels[0]))
    throw new InputError(`every label is ${dataset.labels[0]}, but a classifier needs two classes or more`, data);
  if (classes > MAX_CLASSES) throw new InputError(`a label is ${classes - 1}; the limit is ${MAX_CLASSES - 1}`, data);
  const random = new Random(seed, Purpose.weights);
  return buildChain(architecture, { shape: dataset.shape, classes, activation, init, random });
}
