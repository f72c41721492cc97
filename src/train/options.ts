import { LANES } from '../device/layout/buffers.js';
import { checkDataOptions, type DataOptions } from '../formats/data/options.js';
import { InputError } from '../base/errors.js';
import { OptionCheck } from '../base/options.js';
import { checkDeviceOptions, type DeviceOptions } from '../device/options.js';
import { ACTIVATIONS, INITIALISATIONS, TRAINING_METHODS, usesAttack, usesBounds } from './names.js';
import type { ActivationName, Initialisation, TrainingMethod } from './names.js';

/** The options that decide what network comes out. */
export interface Recipe {
  /** `ibp` by default. */
  readonly method: TrainingMethod;
  /** The ℓ∞ radius before normalisation, with pixels in [0, 1]. Every method but `standard` needs it. */
  readonly eps: number;
  /** `relu` by default. An ONNX file keeps its own. */
  readonly activation: ActivationName;
  /** The flat parts' slope at the ramp's start and end: 0.01 for `leaky-relu`, [0.01, 0] for `param-ramp`. */
  readonly leak: readonly number[];
  /** How the weights start. By default as in the checkpoint; else `sparse`, or for `standard` and `pgd` `uniform`. */
  readonly init: Initialisation;
  /** 30 by default. */
  readonly epochs: number;
  /** Epochs at radius 0; a thirtieth of all by default. */
  readonly warmUp: number;
  /** The epochs after those in which the radius grows to `eps`; two fifths of all by default. */
  readonly ramp: number;
  /**
   * The clean loss's share of the loss at the start and the end of the ramp; [1, 0] by default. For `mtl-ibp` it is the
   * attacked loss's share, and 0.5 by default.
   */
  readonly kappa: readonly number[];
  /** Likewise CROWN-IBP's share of the bound; [1, 0] by default. */
  readonly beta: readonly number[];
  /** The weight of the warm-up regularisers of Shi et al. 2021, which falls to 0 over the ramp; 0 by default. */
  readonly regulariser: number;
  /** Adam's; 0.002 by default. */
  readonly learningRate: number;
  /** After each of these numbers of epochs the rate is multiplied by `decay`; by default at 70% and 85% of all. */
  readonly decayAt: readonly number[];
  /** 0.2 by default. */
  readonly decay: number;
  /** A multiple of 8; 128 by default. */
  readonly batchSize: number;
  /** By default 10 for `pgd`, and 1 for `mtl-ibp`. */
  readonly attackSteps: number;
  /** Shifts each image by up to 4 pixels, and mirrors half of them, as is usual for CIFAR-10. */
  readonly augment: boolean;
  readonly seed: number;
}

/** Means over an epoch's batches, with the schedules' values at its end. Errors are shares of the training samples. */
export interface EpochLog {
  readonly epoch: number;
  readonly eps: number;
  readonly kappa?: number;
  readonly beta?: number;
  readonly learningRate: number;
  readonly loss: number;
  readonly cleanError?: number;
  /** By the loss's own bound, at each batch's radius. It allows for no rounding, so it certifies nothing. */
  readonly verifiedError?: number;
  /** After the loss's own attack. */
  readonly pgdError?: number;
  /** Since training began, over all the runs that a checkpoint joins. */
  readonly seconds: number;
}

export interface TrainProgress {
  /** Batches done, and in all. */
  readonly step: number;
  readonly steps: number;
  /** The epoch in hand, so far. Absent before the first batch. */
  readonly current?: EpochLog;
  /** The finished epochs. */
  readonly log: readonly EpochLog[];
}

export interface TrainOptions extends Partial<Recipe>, DataOptions, DeviceOptions {
  /** Saved after each epoch, each minute, and on an abort. If the file exists, training goes on from it. */
  readonly checkpoint?: string;
  /** Called before the first batch and after each. */
  readonly onProgress?: (progress: TrainProgress) => void;
}

const isListOf = (values: readonly number[], fits: (value: number) => boolean): boolean =>
  Array.isArray(values) && values.every((value: unknown) => typeof value === 'number' && fits(value));

const isSchedule = (values: readonly number[], fits: (value: number) => boolean): boolean =>
  isListOf(values, fits) && (values.length === 1 || values.length === 2);

const isShare = (value: number): boolean => value >= 0 && value <= 1;
const isPositive = (value: number): boolean => typeof value === 'number' && value > 0;

/** Fills in the defaults. An option that would be ignored is refused. `resumedInit` is that of the run's checkpoint. */
export function recipeOf(options: TrainOptions, isFromFile: boolean, resumedInit?: Initialisation): Recipe {
  const { method = 'ibp', activation = 'relu', epochs = 30 } = options;
  const bounds = usesBounds(method);
  const UNLESS_BOUNDS = 'left out unless the method is ibp, crown-ibp or mtl-ibp';
  const SHARES = 'one or two numbers from 0 to 1';
  const UNLESS_ROBUST = 'left out for standard training';
  checkDeviceOptions(options);
  checkDataOptions(options);
  new OptionCheck(options)
    .oneOf('method', TRAINING_METHODS)
    .oneOf('activation', ACTIVATIONS)
    .that('activation', 'left out for an ONNX file, which keeps its own', () => !isFromFile)
    .that('leak', 'left out for an ONNX file, which keeps its own', () => !isFromFile)
    .that('leak', 'left out unless the activation is leaky-relu or param-ramp', () => /leaky|ramp/.test(activation))
    .that('leak', 'one or two numbers from 0 to less than 1', (leak) =>
      isSchedule(leak, (each) => each >= 0 && each < 1),
    )
    .oneOf('init', INITIALISATIONS)
    .that('init', 'left out for an ONNX file, which keeps its weights', () => !isFromFile)
    .that('eps', UNLESS_ROBUST, () => method !== 'standard')
    .that('eps', 'a positive number below 2^30', (eps) => isPositive(eps) && eps < 2 ** 30)
    .wholeNumber('epochs', 1, 100_000)
    .distance('warmUp')
    .distance('ramp')
    .that('kappa', UNLESS_BOUNDS, () => bounds)
    .that('kappa', SHARES, (kappa) => isSchedule(kappa, isShare))
    .that('beta', 'left out unless the method is crown-ibp', () => method === 'crown-ibp')
    .that('beta', SHARES, (beta) => isSchedule(beta, isShare))
    .that('regulariser', UNLESS_BOUNDS, () => bounds)
    .that('regulariser', 'a number from 0 to 100', (weight) => isListOf([weight], (each) => each >= 0 && each <= 100))
    .that('learningRate', 'above 0 and at most 1', (rate) => isPositive(rate) && rate <= 1)
    .that('decayAt', `a list of epochs from 0 to ${epochs}`, (list) => isListOf(list, (at) => at >= 0 && at <= epochs))
    .that('decay', 'above 0 and at most 1', (decay) => isPositive(decay) && decay <= 1)
    .wholeNumber('batchSize', LANES, 4096)
    .that('batchSize', `a multiple of ${LANES}`, (size) => size % LANES === 0)
    .that('attackSteps', 'left out unless the method is pgd or mtl-ibp', () => usesAttack(method))
    .wholeNumber('attackSteps', 1, 200)
    .oneOf('augment', [true, false])
    .wholeNumber('seed', 0, 2 ** 32 - 1);
  if (options.eps === undefined && method !== 'standard')
    throw new InputError('give eps, the radius to train for, or choose the standard method');

  const { warmUp = epochs / 30 } = options;
  const { ramp = Math.max(0, Math.min(0.4 * epochs, epochs - warmUp)) } = options;
  if (warmUp + ramp > epochs * (1 + 1e-12))
    throw new InputError(`the warm-up and the ramp take ${warmUp + ramp} epochs, but there are only ${epochs}`);
  return {
    method,
    eps: options.eps ?? 0,
    activation,
    leak: options.leak ?? (activation === 'leaky-relu' ? [0.01] : activation === 'param-ramp' ? [0.01, 0] : [0]),
    init: options.init ?? resumedInit ?? (bounds && !isFromFile ? 'sparse' : 'uniform'),
    epochs,
    warmUp,
    ramp,
    kappa: options.kappa ?? (method === 'mtl-ibp' ? [0.5] : [1, 0]),
    beta: options.beta ?? [1, 0],
    regulariser: options.regulariser ?? 0,
    learningRate: options.learningRate ?? 0.002,
    decayAt: options.decayAt ?? [0.7 * epochs, 0.85 * epochs],
    decay: options.decay ?? 0.2,
    batchSize: options.batchSize ?? 128,
    attackSteps: options.attackSteps ?? (method === 'mtl-ibp' ? 1 : 10),
    augment: options.augment ?? false,
    seed: options.seed ?? 0,
  };
}
