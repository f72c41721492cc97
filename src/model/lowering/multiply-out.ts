// Removes a linear layer by multiplying it into the layers that read it.
import type { ConvolutionMap } from '../graph/convolution-map.js';
import { filtersOf, isPlainConvolution, mixColumns, mixRows, rowSums, summedProduct } from '../graph/filters.js';
import type { Term } from '../graph/graph.js';
import type { LinearMap } from '../graph/linear-map.js';
import { addProducts } from '../graph/row-sets.js';
import type { Layer } from './layers.js';
import { errorSum, sumError } from './magnitudes.js';

/** The multiply-adds that one product may take. */
const MOST_WORK = 2 ** 25;

export const reads = ({ terms }: Layer, source: number): boolean => terms.some((term) => term.source === source);

/**
 * The layers with one of them replaced by any number. `rewrite` gives each layer that read it a new form. Its terms on
 * the replacements have the sources ~0, ~1 and so on, and the others keep their old numbers.
 */
export function replaceLayer(
  layers: readonly Layer[],
  index: number,
  replacements: readonly Layer[],
  rewrite: (reader: Layer) => Layer,
): Layer[] {
  const renumbered = (source: number): number =>
    source < 0 ? index + ~source : source < index ? source : source + replacements.length - 1;
  const later = layers.slice(index + 1).map((layer) => {
    const own = reads(layer, index) ? rewrite(layer) : layer;
    return { ...own, terms: own.terms.map(({ source, map }) => ({ source: renumbered(source), map })) };
  });
  return [...layers.slice(0, index), ...replacements, ...later];
}

/** Nothing if that would add connections, or unroll a convolution that reads the layer. `gross` is the layer's. */
export function multiplyOut(layers: readonly Layer[], index: number, gross: Float64Array): Layer[] | undefined {
  const linear = layers[index];
  const entriesOf = (terms: readonly Term[]): number => terms.reduce((sum, { map }) => sum + map.entries, 0);
  const products = new Map<Term, Term[]>();
  for (const term of layers.flatMap(({ terms }) => terms).filter(({ source }) => source === index)) {
    const own: Term[] = [];
    for (const { source, map } of linear.terms) {
      const product = productOf(term.map, map);
      if (!product) return undefined;
      if (product.entries > 0) own.push({ source, map: product });
    }
    products.set(term, own);
  }
  if (entriesOf([...products.values()].flat()) > entriesOf([...products.keys(), ...linear.terms])) return undefined;

  // Only a sparse row can have a column more than once.
  const repeats = Math.max(1, ...linear.terms.map(({ map }) => (map.kind === 'sparse' ? map.widestRow : 1)));
  return replaceLayer(layers, index, [], (reader) => {
    const maps = reader.terms.filter((term) => products.has(term)).map(({ map }) => map);
    const relative = sumError(maps.reduce((sum, map) => sum + map.widestRow, 0) * repeats);
    const errors = linear.biasError.map((error, at) => error + relative * gross[at]);
    const bias = reader.bias.slice();
    for (const map of maps) addProducts(bias, map, linear.bias, false);
    const biasError = errorSum(reader.size, [
      reader.biasError,
      reader.bias.map((value) => relative * Math.abs(value)),
      ...maps.map((map) => rowSums(map, errors)),
    ]);
    return { ...reader, terms: reader.terms.flatMap((term) => products.get(term) ?? term), bias, biasError };
  });
}

function productOf(outer: LinearMap, inner: LinearMap): LinearMap | undefined {
  const filters = filtersOf(outer);
  if (filters.entries * inner.widestRow > MOST_WORK) return undefined;
  if (outer.kind !== 'convolution') return summedProduct(outer, inner);
  if (!isPlainConvolution(outer) || !isPlainConvolution(inner)) return undefined;
  if (outer.geometry.inputChannels !== inner.geometry.outputChannels) return undefined;
  if (isPointwise(outer)) return mixRows(filters, inner);
  return isPointwise(inner) ? mixColumns(outer, filtersOf(inner)) : undefined;
}

const isPointwise = ({ geometry }: ConvolutionMap): boolean =>
  geometry.axes.every(
    ({ input, output, kernel, stride, padding }) => kernel === 1 && stride === 1 && padding === 0 && input === output,
  );
