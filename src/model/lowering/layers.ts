import type { Constraint, LinearForm } from '../property/property.js';
import { ConvolutionMap } from '../graph/convolution-map.js';
import type { Term } from '../graph/graph.js';
import { SparseMap } from '../graph/linear-map.js';

/** Every weight of a layer lies within a factor 1 ± this of the real number that the files define. */
export const WEIGHT_RELATIVE_ERROR = 2 ** -40;

/** A weight or bias from here on is removed where the box allows, since the device's bounds end at 2^29. */
export const HUGE = 2 ** 24;

/** Neither the device nor the proof checker takes a box that reaches this. */
export const LARGEST_INPUT = 2 ** 30;

/** Intervals through narrower rows lose little. */
const WIDE_ROW = 8;

/** The activations other than ReLU, in the order of their numbers in shaders/common/nonlinear.wgsl. */
export const NONLINEARITIES = [
  'leakyRelu',
  'paramRamp',
  'elu',
  'hardSwish',
  'sigmoid',
  'tanh',
  'swish',
  'mish',
  'gelu',
  'geluTanh',
] as const;

/**
 * The elementary functions, in the order of their numbers in shaders/common/functions.wgsl. The identity makes units
 * of a product's operands, so that they get tight intermediate bounds and can be split.
 */
export const FUNCTIONS = ['identity', 'square', 'exp', 'log', 'reciprocal', 'sqrt', 'sin', 'sign', 'floor'] as const;

export interface Nonlinearity {
  /** A product layer has two neurons for each unit: output i is z[i] × z[units + i]. Nothing reads the second half.
   * A layer of `max` is laid out alike. */
  readonly name: (typeof NONLINEARITIES)[number] | (typeof FUNCTIONS)[number] | 'product' | 'max';
  /** For each neuron: the leak, or ELU's alpha. */
  readonly factors?: Float64Array;
  readonly bends?: Float64Array;
}

/** Which kernels a layer's units need, and the nonlinearity's number in them. */
export function familyOf({ nonlinearity }: Layer): {
  family: 'relu' | 'nonlinear' | 'function' | 'product';
  nonlinearity: number;
} {
  if (!nonlinearity || nonlinearity.name === 'product' || nonlinearity.name === 'max')
    return { family: nonlinearity ? 'product' : 'relu', nonlinearity: 0 };
  const number = (FUNCTIONS as readonly string[]).indexOf(nonlinearity.name);
  if (number >= 0) return { family: 'function', nonlinearity: number };
  return { family: 'nonlinear', nonlinearity: (NONLINEARITIES as readonly string[]).indexOf(nonlinearity.name) };
}

export const isMax = ({ nonlinearity }: Layer): boolean => nonlinearity?.name === 'max';
/** Whether each unit has two operands. */
export const isBinary = (layer: Layer): boolean => isProduct(layer) || isMax(layer);
export const isProduct = ({ nonlinearity }: Layer): boolean => nonlinearity?.name === 'product';

/** z = the sum of the terms and the bias. The first `units` neurons have an activation; the others pass on z. */
export interface Layer {
  readonly size: number;
  readonly units: number;
  /** The activation, if it is not ReLU. Then every neuron is a unit, except in a product layer. */
  readonly nonlinearity?: Nonlinearity;
  /** Their sources are earlier layers. */
  readonly terms: readonly Term[];
  readonly bias: Float64Array;
  /** The true bias is within this of `bias`. */
  readonly biasError: Float64Array;
  /** Bounds on z that the lowering has derived, such as a floor of 1 for the sum in a softmax. */
  readonly floors?: Float64Array;
  /**
   * Set if it is the product of several layers. Its intervals narrow no bound, since a proof's checker has no such
   * intervals.
   */
  readonly isCondensed?: boolean;
  readonly ceilings?: Float64Array;
}

/** The form that bounds are computed on. Layer 0 is the input; neurons are numbered through all the layers. */
export class LayeredNetwork {
  /** The first neuron of each layer, and then the number of neurons. */
  readonly starts: number[] = [0];
  /** Likewise, counting units only. */
  readonly unitStarts: number[] = [0];
  /** The number of connections. */
  readonly weights: number;
  readonly hasNonlinearities: boolean;

  /** `logits` is the network without the softmax that it ends in. Its outputs are in the same order. */
  constructor(
    readonly layers: readonly Layer[],
    readonly logits?: LayeredNetwork,
  ) {
    layers.forEach(({ size, units }, index) => {
      this.starts.push(this.starts[index] + size);
      this.unitStarts.push(this.unitStarts[index] + units);
    });
    this.weights = layers.flatMap(({ terms }) => terms).reduce((sum, { map }) => sum + map.entries, 0);
    this.hasNonlinearities = layers.some(({ nonlinearity }) => nonlinearity);
  }

  get inputs(): number {
    return this.layers[0].size;
  }

  get neurons(): number {
    return this.starts[this.layers.length];
  }

  get units(): number {
    return this.unitStarts[this.layers.length];
  }

  get last(): number {
    return this.layers.length - 1;
  }

  /** The neuron of each unit. */
  unitNeurons(): Int32Array {
    const neurons = new Int32Array(this.units);
    this.layers.forEach(({ units }, layer) => {
      for (let index = 0; index < units; index++) neurons[this.unitStarts[layer] + index] = this.starts[layer] + index;
    });
    return neurons;
  }

  /** 1 for each unit whose activation is a nonlinearity, 0 for a ReLU. */
  nonlinearMask(): Uint8Array {
    const mask = new Uint8Array(this.units);
    this.layers.forEach(({ nonlinearity }, layer) =>
      mask.fill(nonlinearity ? 1 : 0, this.unitStarts[layer], this.unitStarts[layer + 1]),
    );
    return mask;
  }

  /**
   * Whether a layer is a linear one on the trunk of a network with products, such as a Transformer's residual stream.
   * Intervals there widen with every block, and the allowance for rounding with them, unless it is bounded too.
   */
  isTrunk(layer: number): boolean {
    const { layers } = this;
    const readers = layers.filter(({ terms }) => terms.some(({ source }) => source === layer)).length;
    const mixes = layers[layer].terms.some(
      ({ source, map }) => source > 0 && map.widestRow >= WIDE_ROW && !isProduct(layers[source]),
    );
    return layers[layer].units === 0 && readers > 1 && mixes && layers.some(isProduct);
  }

  layerOf(neuron: number): number {
    return this.starts.findLastIndex((start) => start <= neuron);
  }

  /** Appends a layer whose neuron i is the left side of constraint i, over the input and the last layer. */
  withConstraints(constraints: readonly Constraint[]): LayeredNetwork {
    // A comparison's two coefficients may have been rounded to the same size, which shifts the logits by their ratio.
    if (this.logits && constraints.every(isComparison))
      return this.logits.constrained(constraints, 4 * WEIGHT_RELATIVE_ERROR);
    return this.constrained(constraints, 0);
  }

  private constrained(constraints: readonly Constraint[], errorBound: number): LayeredNetwork {
    const term = (source: number, forms: LinearForm[]): Term => {
      const starts = new Int32Array(forms.length + 1);
      forms.forEach(({ indices }, row) => (starts[row + 1] = starts[row] + indices.length));
      const indices = Int32Array.from(forms.flatMap((form) => form.indices));
      const weights = Float64Array.from(forms.flatMap((form) => form.coefficients));
      return { source, map: new SparseMap(this.layers[source].size, starts, indices, weights) };
    };
    const terms = [
      term(
        0,
        constraints.map(({ inputs }) => inputs),
      ),
      term(
        this.last,
        constraints.map(({ outputs }) => outputs),
      ),
    ].filter(({ map }) => map.entries > 0);
    const bias = Float64Array.from(constraints, ({ constant }) => constant);
    const biasError = bias.map(
      (value, row) =>
        Math.abs(value) * WEIGHT_RELATIVE_ERROR + errorBound * Math.abs(constraints[row].outputs.coefficients[0] ?? 0),
    );
    return new LayeredNetwork([...this.layers, { size: constraints.length, units: 0, terms, bias, biasError }]);
  }

  /** Reads a layer's rows with their columns numbered as neurons. */
  rows(layer: number): RowReader {
    return new RowReader(this.layers[layer].terms, this.starts);
  }

  /** Reads, for each neuron of a layer, the weights with which later neurons use it. */
  columns(layer: number): RowReader {
    const uses = this.layers.flatMap(({ terms }, user) =>
      terms.filter(({ source }) => source === layer).map(({ map }) => ({ source: user, map: map.transposed() })),
    );
    return new RowReader(uses, this.starts);
  }
}

export function isComparison({ inputs, outputs: { coefficients }, constant }: Constraint): boolean {
  return (
    inputs.indices.length === 0 && constant === 0 && coefficients.length === 2 && coefficients[0] === -coefficients[1]
  );
}

export class RowReader {
  readonly columns: Int32Array;
  readonly weights: Float64Array;
  /** The terms' maps, if all are convolutions of different layers. Their keys then tell which rows are alike. */
  readonly convolutions?: readonly ConvolutionMap[];

  constructor(
    readonly terms: readonly Term[],
    private readonly starts: readonly number[],
  ) {
    const widest = terms.reduce((sum, { map }) => sum + map.widestRow, 0);
    this.columns = new Int32Array(widest);
    this.weights = new Float64Array(widest);
    const maps = terms.flatMap(({ map }) => (map instanceof ConvolutionMap ? [map] : []));
    const distinct = new Set(terms.map(({ source }) => source)).size === terms.length;
    if (maps.length > 0 && maps.length === terms.length && distinct) this.convolutions = maps;
  }

  /** A shortcut gives every row its own columns. Read apart from the convolutions, it lets those share theirs. */
  parts(): RowReader[] {
    const parts = [true, false].map((wanted) =>
      this.terms.filter(({ map }) => (map.kind === 'convolution') === wanted),
    );
    const areApart = parts[0].every(({ source }) => parts[1].every((other) => other.source !== source));
    return areApart && parts.every(({ length }) => length > 0)
      ? parts.map((terms) => new RowReader(terms, this.starts))
      : [this];
  }

  /** For convolutions: a key that only rows with the same columns share. */
  columnsKey(row: number): number | string | undefined {
    const maps = this.convolutions;
    return maps?.length === 1 ? maps[0].columnsKey(row) : maps?.map((map) => map.columnsKey(row)).join();
  }

  /** Fills `columns` and `weights` and returns the number of entries. */
  read(row: number): number {
    const { columns, weights, terms } = this;
    let count = 0;
    for (let index = 0; index < terms.length; index++) {
      const offset = this.starts[terms[index].source];
      const end = terms[index].map.readRow(row, columns, weights, count);
      if (offset > 0) for (; count < end; count++) columns[count] += offset;
      count = end;
    }
    return count;
  }
}
