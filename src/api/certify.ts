import { InputError } from '../base/errors.js';
import { OptionCheck } from '../base/options.js';
import type { Source } from '../base/source.js';
import { NORMS, type Norm } from '../bounds/intermediate-bounds.js';
import { checkAttackEffort, type AttackEffort } from '../certify/images/attack-effort.js';
import { stagesOf, type StageOptions } from '../certify/images/cascade.js';
import { Certifier, type CertifierSettings, type Outcome, type StageName } from '../certify/images/certifier.js';
import { enclosingBox, hasHugeConstant } from '../certify/images/enclosing-box.js';
import { openNetwork, type NetworkFile } from '../certify/network-file.js';
import {
  checkTaskOptions,
  classesOf,
  classOf,
  labelsFor,
  requirementOf,
  scoringGraph,
  targetsOf,
  taskOf,
  type Task,
  type TaskOptions,
} from '../certify/task.js';
import { OutOfRange } from '../device/layout/rounding.js';
import { openDevice } from '../device/open.js';
import { checkDeviceOptions, type DeviceOptions } from '../device/options.js';
import type { Dataset } from '../formats/data/dataset.js';
import { checkDataOptions, type DataOptions } from '../formats/data/options.js';
import { checkSample, preprocess, validRangeOf } from '../formats/data/preprocessing.js';
import { readDataset } from '../formats/data/read.js';
import { readingOf, type DataReading } from '../formats/data/reading.js';
import { counted } from '../formats/data/samples.js';

export interface CertifyOptions extends StageOptions, AttackEffort, DataOptions, TaskOptions, DeviceOptions {
  /** The radius before normalisation, with pixels in [0, 1]. With `radius`, it is only the first guess. */
  readonly eps?: number;
  /** `inf` by default. */
  readonly norm?: Norm;
  /** Whether to find each sample's certified radius instead. */
  readonly radius?: boolean;
  /** Whether to run PGD on what is not certified. On by default. With `radius` it only spares later stages. */
  readonly attack?: boolean;
  /** Seconds for each sample with `complete`; 60 by default. */
  readonly timeout?: number;
  readonly seed?: number;
  /** Called before the first batch of samples and after each. */
  readonly onProgress?: (progress: {
    readonly done: number;
    readonly total: number;
    readonly certified: number;
  }) => void;
}

export interface SampleResult {
  readonly index: number;
  /** The file's name in a folder of images, else the index. */
  readonly name: string;
  /** Classes; for a regressor, the first of `targets` and of `outputs`. */
  readonly label: number;
  readonly predicted: number;
  /** For a regressor. */
  readonly targets?: readonly number[];
  readonly outputs?: readonly number[];
  /**
   * `misclassified` for a regressor: outside the tolerance at the sample itself. `attacked`: PGD found a wrong answer
   * in the ball. `counterexample`: branch-and-bound did, where PGD had not.
   */
  readonly status: 'misclassified' | Outcome['status'];
  readonly certifiedBy?: StageName;
  /**
   * A lower bound on the label's lead over the other classes, before any final softmax or sigmoid, or on the room left
   * within the tolerance. A cascade stops raising it once it is positive.
   */
  readonly margin?: number;
  /** With `radius`; a sample is then `certified` if this is positive. */
  readonly radius?: number;
}

export interface StageResult {
  readonly method: StageName;
  /** The samples that it certified and no earlier stage did; with `radius`, at their largest radius. */
  readonly certified: number;
}

export interface CertifyResult {
  readonly total: number;
  readonly correct: number;
  readonly certified: number;
  /** The correct samples that PGD did not break, if it ran. */
  readonly unattacked?: number;
  /** With `radius`: the mean over the correct samples. */
  readonly meanRadius?: number;
  /** Whether the data were taken for pixels and scaled to [0, 1]. */
  readonly pixels: boolean;
  /** In the order in which they ran. */
  readonly stages: readonly StageResult[];
  /** What the network's outputs were taken to mean. */
  readonly task: Task;
  /** The output tensors that were used, if the network has several. */
  readonly outputs?: readonly string[];
  readonly reading: DataReading;
  readonly warnings: readonly string[];
  readonly samples: readonly SampleResult[];
  readonly seconds: number;
  readonly device: 'cpu' | 'gpu';
  readonly deviceName: string;
}

const DEFAULT_TIMEOUT = 60;

/**
 * Certifies that a classifier keeps each sample's label, or a regressor stays near its targets, throughout a ball
 * around it. `data` is a file or a folder.
 */
export async function certify(network: Source, data: string, options: CertifyOptions): Promise<CertifyResult> {
  const start = performance.now();
  return certifyFile(await openNetwork(network), data, options, start);
}

/** Likewise, for a caller that has decoded the network. */
export async function certifyFile(
  network: NetworkFile,
  data: string,
  options: CertifyOptions,
  start = performance.now(),
): Promise<CertifyResult> {
  const settings = settingsOf(options);
  const device = await openDevice(options.device ?? 'auto', options.threads, options.adapter);
  try {
    const graph = network.graph(options.outputs);
    const task = taskOf(graph, options);
    const dataset = await readDataset(data, { ...options, ...labelsFor(task) });
    const prepared = preprocess(scoringGraph(graph, task), classesOf(task), dataset, data, options);
    const clip = validRangeOf(dataset, options);
    const reading = readingOf(dataset, prepared.arrangement, { ...options, clip });
    const valuesOf = (index: number): Float64Array => {
      const values = prepared.sample(index);
      checkSample(values, clip, dataset, data, index);
      return values;
    };
    // The search for a radius has no limit but the valid range.
    const reach = options.radius ? clip && clip[1] - clip[0] : options.eps;
    const box =
      reach !== undefined && hasHugeConstant(graph) ? enclosingBox(dataset.count, valuesOf, reach, clip) : undefined;
    const certifier = new Certifier(device, prepared.graph, { ...settings, clip, box }, dataset.count);
    const samples = await certifyAll(certifier, task, dataset, valuesOf, options).finally(() => certifier.dispose());

    const { radius } = options;
    const count = (status: SampleResult['status']): number =>
      samples.filter((sample) => sample.status === status).length;
    const correct = samples.length - count('misclassified');
    return {
      total: samples.length,
      correct,
      certified: count('certified'),
      unattacked: settings.attack && !radius ? correct - count('attacked') : undefined,
      meanRadius: radius
        ? samples.reduce((sum, sample) => sum + (sample.radius ?? 0), 0) / Math.max(correct, 1)
        : undefined,
      pixels: reading.pixels,
      stages: tally({ ...settings, stages: certifier.stages }, samples),
      task,
      outputs: network.hasSeveralOutputs ? graph.outputs.map(({ name }) => name) : undefined,
      reading,
      warnings: [
        ...Array.from(certifier.skipped, ([method, reason]) => `${method} was left out: ${reason}`),
        ...(radius ? [] : unboundedWarning(samples)),
      ],
      samples,
      seconds: (performance.now() - start) / 1000,
      device: device.info.executor,
      deviceName: device.info.name,
    };
  } catch (error) {
    throw error instanceof OutOfRange ? new InputError(`nothing can be certified: ${error.message}`) : error;
  } finally {
    device.destroy();
  }
}

async function certifyAll(
  certifier: Certifier,
  task: Task,
  dataset: Dataset,
  valuesOf: (index: number) => Float64Array,
  options: CertifyOptions,
): Promise<SampleResult[]> {
  const { count: total, labels } = dataset;
  const results: SampleResult[] = [];
  let certified = 0;
  options.onProgress?.({ done: 0, total, certified });
  // Branch-and-bound can take long on each sample, and the progress should show it.
  const size = options.method === 'complete' ? 1 : certifier.capacity;
  for (let first = 0; first < total; first += size) {
    const batch = Array.from({ length: Math.min(size, total - first) }, (_, at) => {
      return { values: valuesOf(first + at), requirement: requirementOf(task, labels, first + at) };
    });
    const scores = await certifier.outputs(batch.map(({ values }) => values));
    const correct = batch.filter(({ requirement }, at) => requirement.isMetBy(scores[at]));
    const outcomes = options.radius
      ? await certifier.radii(correct, options.eps || undefined)
      : await certifier.decide(correct, Array<number>(correct.length).fill(options.eps!));
    batch.forEach((sample, at) => {
      const index = first + at;
      const outcome = outcomes[correct.indexOf(sample)] ?? { status: 'misclassified' };
      results.push({ index, name: dataset.name(index), ...answerOf(task, dataset, index, scores[at]), ...outcome });
      if (outcome.status === 'certified') certified++;
    });
    options.onProgress?.({ done: results.length, total, certified });
  }
  return results;
}

function answerOf(
  task: Task,
  { labels }: Dataset,
  index: number,
  scores: Float32Array,
): Pick<SampleResult, 'label' | 'predicted' | 'targets' | 'outputs'> {
  if (task.kind !== 'regressor') return { label: labels[index], predicted: classOf(scores) };
  const targets = targetsOf(task, labels, index);
  return { label: targets[0], predicted: scores[0], targets, outputs: [...scores.subarray(0, targets.length)] };
}

function unboundedWarning(samples: readonly SampleResult[]): string[] {
  const { length } = samples.filter(({ status, margin }) => status === 'undecided' && margin === undefined);
  const advice = 'a tighter method or a smaller radius may give one';
  return length > 0 ? [`${counted(length, 'sample')} got no finite bound, and so no certificate; ${advice}`] : [];
}

function tally({ stages, completeSeconds }: CertifierSettings, samples: readonly SampleResult[]): StageResult[] {
  const names: StageName[] = stages.flatMap((stage) => (stage === 'attack' ? [] : [stage.method]));
  if (completeSeconds !== undefined) names.push('branch-and-bound');
  return names.map((method) => ({
    method,
    certified: samples.filter(({ certifiedBy }) => certifiedBy === method).length,
  }));
}

function settingsOf(options: CertifyOptions): CertifierSettings {
  const { norm = 'inf', seed = 0, timeout = DEFAULT_TIMEOUT, radius, attackRuns, attackSteps, signal } = options;
  const complete = options.method === 'complete';
  checkDeviceOptions(options);
  const stages = stagesOf(options);
  checkDataOptions(options);
  checkTaskOptions(options);
  new OptionCheck(options)
    .distance('eps')
    .oneOf('norm', NORMS)
    .that('norm', 'inf for the complete method, which splits boxes', (given) => given === 'inf' || !complete)
    .seconds('timeout')
    .that('timeout', 'left out unless the method is complete', () => complete)
    .wholeNumber('seed', 0, 2 ** 32 - 1);
  if (options.eps === undefined && !radius)
    throw new InputError('give eps, the radius to certify, or ask for each radius');
  // In the search for a radius, an attack is of use only before another stage.
  const attack = options.attack !== false && (!radius || stages.at(-1) !== 'attack');
  checkAttackEffort(options, attack);
  return {
    stages,
    norm,
    attack,
    attackRuns,
    attackSteps,
    completeSeconds: complete ? timeout : undefined,
    seed,
    signal,
  };
}
