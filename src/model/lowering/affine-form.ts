import { GRAPH_RELATIVE_ERROR } from '../graph/graph.js';
import { SparseMap, type LinearMap } from '../graph/linear-map.js';
import { scaledConvolution } from './scale-convolution.js';

/** A term without a map is the source layer itself. */
export interface FormTerm {
  readonly source: number;
  readonly map?: LinearMap;
}

/**
 * A vector as an affine function of layers. Weights are only ever multiplied, never added, so each keeps a small
 * relative error; biases are added, and carry an absolute one.
 */
export interface AffineForm {
  readonly size: number;
  readonly terms: readonly FormTerm[];
  readonly bias: Float64Array;
  readonly biasError: Float64Array;
  /** The most factors in any weight. */
  readonly factors: number;
}

/** Keeps a product of the graph's numbers within WEIGHT_RELATIVE_ERROR. */
const MAX_FACTORS = 256;
/** A larger product stays two layers, so that a big convolution is not unrolled. */
const MAX_FOLDED_ENTRIES = 2 ** 22;
const SMALLEST_FOLDED_WEIGHT = 2 ** -500;
const LARGEST_FOLDED_WEIGHT = 2 ** 500;

export function layerForm(source: number, size: number): AffineForm {
  return { ...constantForm(new Float64Array(size)), terms: [{ source }] };
}

export function constantForm(values: Float64Array): AffineForm {
  const biasError = values.map((value) => Math.abs(value) * 2 * GRAPH_RELATIVE_ERROR);
  return { size: values.length, terms: [], bias: values, biasError, factors: 0 };
}

export function entriesOf(form: AffineForm): number {
  return form.terms.reduce((sum, { map }) => sum + (map?.entries ?? form.size), 0);
}

export function sumOf(forms: readonly AffineForm[]): AffineForm {
  const { size } = forms[0];
  const bias = new Float64Array(size);
  const biasError = new Float64Array(size);
  const roundoff = (forms.length + 2) * Number.EPSILON;
  for (const form of forms) {
    for (let index = 0; index < size; index++) {
      bias[index] += form.bias[index];
      biasError[index] += form.biasError[index] * (1 + roundoff) + Math.abs(form.bias[index]) * roundoff;
    }
  }
  const factors = forms.reduce((most, form) => Math.max(most, form.factors), 0);
  return { size, terms: forms.flatMap((form) => form.terms), bias, biasError, factors };
}

/** `map` applied to the form, or nothing if two separate layers would be cheaper or more exact. */
export function fold(map: LinearMap, form: AffineForm, keepsConvolutions: boolean): AffineForm | undefined {
  // A weight of 1 may itself have been rounded, so it counts as a factor like any other.
  if (isIdentity(map) && form.factors < MAX_FACTORS)
    return { ...form, ...mapBias(map, form), factors: form.factors + 1 };
  const formOf = (terms: readonly FormTerm[]): AffineForm => ({
    size: map.rows,
    terms,
    ...mapBias(map, form),
    factors: form.factors + 1,
  });
  const lone = keepsConvolutions && form.terms.length === 1 && form.factors < MAX_FACTORS ? form.terms[0] : undefined;
  const scaled = lone?.map && scaledConvolution(map, lone.map, isSafeProduct);
  if (scaled) return formOf([{ source: lone.source, map: scaled }]);
  const inner = entriesOf(form);
  const plain = form.terms.length <= 1 && !form.terms[0]?.map;
  const estimate = (map.entries * inner) / Math.max(form.size, 1);
  if (
    !plain &&
    (estimate > Math.min(map.entries + inner + form.size, MAX_FOLDED_ENTRIES) || form.factors >= MAX_FACTORS)
  ) {
    return undefined;
  }
  const terms: FormTerm[] = [];
  for (const term of form.terms) {
    const product = term.map ? multiply(map, term.map) : map;
    if (!product) return undefined;
    terms.push({ source: term.source, map: product });
  }
  return formOf(terms);
}

/** Whether the product stays in the range where f64's error is relative. */
function isSafeProduct(factor: number, weight: number): boolean {
  const size = Math.abs(factor * weight);
  return (size >= SMALLEST_FOLDED_WEIGHT && size <= LARGEST_FOLDED_WEIGHT) || factor === 0 || weight === 0;
}

function isIdentity(map: LinearMap): boolean {
  if (!(map instanceof SparseMap) || map.rows !== map.columns || map.entries !== map.rows) return false;
  for (let row = 0; row < map.rows; row++) {
    if (map.starts[row] !== row || map.indices[row] !== row || map.weights[row] !== 1) return false;
  }
  return true;
}

function mapBias(map: LinearMap, form: AffineForm): Pick<AffineForm, 'bias' | 'biasError'> {
  const bias = new Float64Array(map.rows);
  const biasError = new Float64Array(map.rows);
  if (form.bias.every((value, index) => value === 0 && form.biasError[index] === 0)) return { bias, biasError };
  const columns = new Int32Array(map.widestRow);
  const weights = new Float64Array(map.widestRow);
  for (let row = 0; row < map.rows; row++) {
    const count = map.readRow(row, columns, weights, 0);
    const relative = 2 * GRAPH_RELATIVE_ERROR + (count + 4) * Number.EPSILON;
    for (let entry = 0; entry < count; entry++) {
      const [value, error] = [form.bias[columns[entry]], form.biasError[columns[entry]]];
      if (weights[entry] === 0 || (value === 0 && error === 0)) continue;
      bias[row] += weights[entry] * value;
      // The last term covers a product that underflows.
      biasError[row] += Math.abs(weights[entry]) * (error * (1 + relative) + Math.abs(value) * relative) + 2 ** -1000;
    }
  }
  return { bias, biasError };
}

/** The product with repeated columns left apart, or nothing if it is too large or a weight leaves f64's safe range. */
export function multiply(outer: LinearMap, inner: LinearMap): SparseMap | undefined {
  const outerColumns = new Int32Array(outer.widestRow);
  const outerWeights = new Float64Array(outer.widestRow);
  const starts = new Int32Array(outer.rows + 1);
  let indices = new Int32Array(0);
  let weights = new Float64Array(0);
  let count = 0;
  for (let row = 0; row < outer.rows; row++) {
    const entries = outer.readRow(row, outerColumns, outerWeights, 0);
    for (let entry = 0; entry < entries; entry++) {
      if (count + inner.widestRow > indices.length) {
        if (count > 2 * MAX_FOLDED_ENTRIES) return undefined;
        const capacity = 2 * (count + inner.widestRow);
        indices = grown(indices, new Int32Array(capacity));
        weights = grown(weights, new Float64Array(capacity));
      }
      const factor = outerWeights[entry];
      for (const end = inner.readRow(outerColumns[entry], indices, weights, count); count < end; count++) {
        if (!isSafeProduct(factor, weights[count])) return undefined;
        weights[count] *= factor;
      }
    }
    starts[row + 1] = count;
  }
  return new SparseMap(inner.columns, starts, indices.slice(0, count), weights.slice(0, count));
}

export function grown<Values extends Int32Array | Uint32Array | Float32Array | Float64Array>(
  old: Values,
  larger: Values,
): Values {
  larger.set(old);
  return larger;
}
