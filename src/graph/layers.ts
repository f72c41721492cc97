import type { Constraint, LinearForm } from '../property/property.js';
import type { Term } from './graph.js';
import { SparseMap } from './linear-map.js';

/** Every weight of a layer lies within a factor 1 ± this of the real number that the files define. */
export const WEIGHT_RELATIVE_ERROR = 2 ** -40;

/** The activations other than ReLU, in the order of their numbers in shaders/common/curves.wgsl. */
export const CURVES = [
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

export interface Curve {
  readonly name: (typeof CURVES)[number];
  /** For each neuron: the leak, or ELU's alpha. */
  readonly factors?: Float64Array;
  readonly bends?: Float64Array;
}

/** z = the sum of the terms and the bias. The first `units` neurons have an activation; the others pass on z. */
export interface Layer {
  readonly size: number;
  readonly units: number;
  /** The activation, if it is not ReLU. Then every neuron is a unit. */
  readonly curve?: Curve;
  /** Their sources are earlier layers. */
  readonly terms: readonly Term[];
  readonly bias: Float64Array;
  /** The true bias is within this of `bias`. */
  readonly biasError: Float64Array;
}

/** The form that bounds are computed on. Layer 0 is the input; neurons are numbered through all the layers. */
export class LayeredNetwork {
  /** The first neuron of each layer, and then the number of neurons. */
  readonly starts: number[] = [0];
  /** Likewise, counting units only. */
  readonly unitStarts: number[] = [0];
  /** The number of connections. */
  readonly weights: number;

  constructor(readonly layers: readonly Layer[]) {
    layers.forEach(({ size, units }, index) => {
      this.starts.push(this.starts[index] + size);
      this.unitStarts.push(this.unitStarts[index] + units);
    });
    this.weights = layers.flatMap(({ terms }) => terms).reduce((sum, { map }) => sum + map.entries, 0);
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

  get hasCurves(): boolean {
    return this.layers.some(({ curve }) => curve);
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

  /** 1 for each unit whose activation is a curve, 0 for a ReLU. */
  curveMask(): Uint8Array {
    const mask = new Uint8Array(this.units);
    this.layers.forEach(({ curve }, layer) =>
      mask.fill(curve ? 1 : 0, this.unitStarts[layer], this.unitStarts[layer + 1]),
    );
    return mask;
  }

  layerOf(neuron: number): number {
    return this.starts.findLastIndex((start) => start <= neuron);
  }

  /** Appends a layer whose neuron i is the left side of constraint i, over the input and the last layer. */
  withConstraints(constraints: readonly Constraint[]): LayeredNetwork {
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
    const biasError = bias.map((value) => Math.abs(value) * WEIGHT_RELATIVE_ERROR);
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

export class RowReader {
  readonly columns: Int32Array;
  readonly weights: Float64Array;

  constructor(
    readonly terms: readonly Term[],
    private readonly starts: readonly number[],
  ) {
    const widest = terms.reduce((sum, { map }) => sum + map.widestRow, 0);
    this.columns = new Int32Array(widest);
    this.weights = new Float64Array(widest);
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
