// Chains of layers, by name or from a list such as `c16k4s2p1,bn,f100`.
import { CAP } from '../device/layout/buffers.js';
import { InputError } from '../base/errors.js';
import { sizeOf } from '../formats/onnx/shapes.js';
import type { ConvolutionAxis } from '../model/graph/convolution-map.js';
import type { Random } from '../base/random.js';
import { initialBias, initialWeights } from './initialisation.js';
import { SizeCheck, VectorBuilder, ZERO } from './model.js';
import type { Model, ModelActivation, ModelLayer, Tensor, Wiring } from './model.js';
import { ARCHITECTURES, type ActivationName, type Initialisation } from './names.js';

const CONVOLUTION = /^c(\d+)k(\d+)(?:s(\d+))?(?:p(\d+))?$/;
const DENSE = /^f(\d+)$/;
const MAX_LAYERS = 256;

export interface ChainSettings {
  /** Of one sample. */
  readonly shape: readonly number[];
  readonly classes: number;
  readonly activation: ActivationName;
  /** Of the hidden layers; `uniform` if absent, as the last layer always is. */
  readonly init?: Initialisation;
  readonly random: Random;
}

const itemsOf = (list: string): string[] =>
  list
    .trim()
    .toLowerCase()
    .split(/\s*,\s*|\s+/);

/** Whether the text is meant as an architecture, and not as a path. */
export function isArchitecture(text: string): boolean {
  const [first, ...others] = itemsOf(text);
  if (others.length === 0 && Object.hasOwn(ARCHITECTURES, first)) return true;
  return /^([cf]\d\w*|bn)$/.test(first) && !/[./\\]/.test(text);
}

/** The listed layers, each with the activation, and then a dense one with an output for each class. */
export function buildChain(architecture: string, settings: ChainSettings): Model {
  const [name] = itemsOf(architecture);
  const items = itemsOf(Object.hasOwn(ARCHITECTURES, name) ? ARCHITECTURES[name] : architecture);
  if (items.length > MAX_LAYERS) throw new InputError(`the list has more than ${MAX_LAYERS} layers`);
  const chain = new Chain(settings);
  items.forEach((item, index) => {
    try {
      chain.add(item, items[index - 1], items[index + 1] === 'bn');
    } catch (error) {
      throw error instanceof InputError ? new InputError(error.problem, architecture, `layer "${item}"`) : error;
    }
  });
  return chain.finish();
}

class Chain {
  private readonly vector = new VectorBuilder();
  private readonly layers: ModelLayer[];
  /** The leak, or ELU's alpha. */
  private readonly factor: Tensor;
  private shape: readonly number[];
  private readonly sizes = new SizeCheck();

  constructor(private readonly settings: ChainSettings) {
    this.shape = settings.shape;
    this.layers = [{ size: sizeOf(this.shape), terms: [], bias: ZERO }];
    this.sizes.add(this.layers[0].size, 0);
    this.factor = this.vector.add([settings.activation === 'elu' ? 1 : 0], false);
  }

  add(item: string, previous: string | undefined, isNormalised: boolean): void {
    if (item === 'bn') {
      if (previous === undefined || previous === 'bn') throw new InputError('it must follow a layer that has weights');
      this.layers.push({ ...this.batchNorm(), activation: this.activation() });
      return;
    }
    const match = CONVOLUTION.exec(item) ?? DENSE.exec(item);
    if (!match) {
      throw new InputError(
        'a layer is c16k4s2p1 (channels, kernel, and optional stride and padding), f100 (dense) or bn (batch normalisation)',
      );
    }
    const [, outputs, kernel = '1', stride = '1', padding = '0'] = match;
    if ([outputs, kernel, stride].some((count) => Number(count) === 0))
      throw new InputError('only the padding may be 0');
    const layer = item.startsWith('f')
      ? this.dense(Number(outputs), isNormalised)
      : this.convolution(Number(outputs), Number(kernel), Number(stride), Number(padding), isNormalised);
    this.layers.push(isNormalised ? layer : { ...layer, activation: this.activation() });
  }

  finish(): Model {
    const { shape, classes, activation } = this.settings;
    const layers = [...this.layers, this.dense(classes, false, 'uniform')];
    const leak = activation === 'elu' || activation === 'swish' ? undefined : this.factor;
    return { inputShape: [1, ...shape], layers, initial: this.vector.finish(), leak };
  }

  private dense(rows: number, isNormalised: boolean, init?: Initialisation): ModelLayer {
    const columns = sizeOf(this.shape);
    return this.weighted({ kind: 'dense', rows, columns }, [rows], columns, isNormalised, init);
  }

  private convolution(channels: number, kernel: number, stride: number, padding: number, isNormalised: boolean) {
    const [inputChannels, ...sides] = this.shape;
    const shown = `[${this.shape.join(', ')}]`;
    if (sides.length !== 2) throw new InputError(`it needs [channels, height, width], but its input is ${shown}`);
    if (padding >= kernel) throw new InputError('the padding must be less than the kernel');
    const axes = sides.map((input): ConvolutionAxis => {
      const output = Math.floor((input + 2 * padding - kernel) / stride) + 1;
      if (output < 1) throw new InputError(`the kernel is larger than its input, ${shown}`);
      return { input, output, kernel, stride, dilation: 1, padding };
    });
    const geometry = { batch: 1, groups: 1, inputChannels, outputChannels: channels, axes };
    const shape = [channels, ...axes.map(({ output }) => output)];
    return this.weighted({ kind: 'convolution', geometry }, shape, inputChannels * kernel ** 2, isNormalised);
  }

  /** A layer before a batch normalisation needs no bias. */
  private weighted(
    wiring: Wiring,
    shape: readonly number[],
    fanIn: number,
    isNormalised: boolean,
    init = this.settings.init ?? 'uniform',
  ): ModelLayer {
    const { vector } = this;
    const { random } = this.settings;
    const [channels, size] = [shape[0], sizeOf(shape)];
    this.sizes.add(size, channels * fanIn);
    this.shape = shape;
    const source = this.layers.length - 1;
    const layer = { wiring, channels, fanIn, readsInput: source === 0 };
    const terms = [{ source, wiring, weights: vector.add(initialWeights(init, layer, random), true) }];
    return { size, terms, bias: isNormalised ? ZERO : vector.add(initialBias(init, layer, random), true) };
  }

  private batchNorm(): ModelLayer {
    const [channels, size] = [this.shape[0], sizeOf(this.shape)];
    const each = (value: number, learned: boolean): Tensor => this.vector.filled(channels, value, learned);
    const axis = { input: size / channels, output: size / channels, kernel: 1, stride: 1, dilation: 1, padding: 0 };
    const geometry = { batch: 1, groups: channels, inputChannels: channels, outputChannels: channels, axes: [axis] };
    const [gain, shift] = [each(1, true), each(0, true)];
    const [batchMean, batchVariance, mean, variance] = [0, 1, 0, 1].map((value) => each(value, false));
    return {
      size,
      terms: [{ source: this.layers.length - 1, wiring: { kind: 'convolution', geometry }, weights: each(1, true) }],
      bias: each(0, true),
      norm: { gain, shift, batchMean, batchVariance, mean, variance },
    };
  }

  /** ParamRamp's bends start at the cap, where they have no effect, until `setBends` sets them. */
  private activation(): ModelActivation {
    const { activation: name } = this.settings;
    if (name === 'elu' || name === 'swish') return { name, factors: this.factor };
    const bends = name === 'param-ramp' ? this.vector.filled(sizeOf(this.shape), CAP, true) : undefined;
    return { name: 'ramp', factors: this.factor, bends };
  }
}
