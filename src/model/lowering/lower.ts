import { constantForm, layerForm, sumOf, type AffineForm } from './affine-form.js';
import { evaluateNodes } from '../graph/evaluate.js';
import { sourcesOf, type Activation, type Graph, type MaxNode } from '../graph/graph.js';
import { filled, layerOf, LayerStack } from './layer-stack.js';
import { LayeredNetwork } from './layers.js';
import { SparseMap } from '../graph/linear-map.js';
import type { Box } from '../property/property.js';
import { differences, roundOf, type Windows } from './tournament.js';
import { asOperand, lowerElementary, lowerProduct } from './lower-functions.js';
import { lowerSoftmax, wideSoftmaxes } from './lower-softmax.js';
import type { Ranges } from './node-ranges.js';
import { simplify, type SimplifiedNode } from './simplify.js';

/**
 * How piecewise-linear activations such as LeakyReLU are lowered. As ReLUs they can be split exactly and proofs cover
 * them; as nonlinearities their intervals and forward bounds are tighter.
 */
export type Kinks = 'relus' | 'nonlinearities';

/** The newest numbering of neurons. It is part of the proof format, whose version it shares. */
export const LOWERING_VERSION = 3;

export interface LowerOptions {
  readonly kinks?: Kinks;
  /** Whether max-pools get layers of `max` in place of ReLUs. For a search, their operands are units too. */
  readonly maxima?: boolean | 'searched';
  /** The layers equal the graph only on these inputs, and must not be used on others. By default ±LARGEST_INPUT. */
  readonly box?: Box<Float64Array>;
  /** Whether the box may replace or drop elements, as it does by default. If not, each neuron is the graph's own. */
  readonly simplifies?: boolean;
  /** A softmax is written in the way that is tightest around this input. By default it is the middle of the box. */
  readonly reference?: ArrayLike<number>;
  /** That of a proof. Versions 1 and 2 take nothing from the box but its middle. */
  readonly version?: number;
}

/**
 * Rewrites a graph as layers, exactly but for the errors that they state. Affine nodes are folded together wherever
 * that costs no extra work. The last layer is the output.
 */
export function lower(graph: Graph, given: LowerOptions | Kinks = {}, around?: ArrayLike<number>): LayeredNetwork {
  const options: LowerOptions = typeof given === 'string' ? { kinks: given } : given;
  const { kinks = 'relus', box, version = LOWERING_VERSION } = options;
  const reference = around ?? options.reference ?? box?.lower.map((least, input) => least / 2 + box.upper[input] / 2);
  const { nodes, output } = graph;
  const lowering = new Lowering(nodes[0].size, version, kinks, options.maxima ?? false);
  const uses = new Int32Array(nodes.length);
  for (const node of nodes) for (const source of sourcesOf(node)) uses[source]++;
  const operands = new Set(nodes.filter(({ kind }) => kind === 'product').flatMap(sourcesOf));
  const expected =
    reference && nodes.some(({ kind }) => kind === 'softmax') ? evaluateNodes(graph, reference, 'f64') : [];
  const simplified: SimplifiedNode[] =
    version >= 3 && (options.simplifies ?? true) ? simplify(graph, box) : nodes.map((node) => ({ node }));
  const wide = version >= 3 && box && expected.length > 0 ? wideSoftmaxes(graph, box, expected) : undefined;
  const forms: AffineForm[] = [];
  let logits: LayeredNetwork | undefined;
  simplified.forEach((each, index) => {
    const { node, partial, isUnmasked } = each;
    if (index === output && node.kind === 'softmax' && node.width === node.size && !partial && !isUnmasked) {
      logits = new LayeredNetwork([...lowering.layers, layerOf(forms[node.source])]);
    }
    const whole = lowering.node(each, forms, expected[index], wide?.has(index));
    const form = partial ? lowering.only(whole, partial.isComputed, partial.others) : whole;
    forms.push(operands.has(index) ? asOperand(lowering, form) : uses[index] > 1 ? lowering.reusable(form) : form);
  });
  lowering.addLayer(forms[output]);
  const network = new LayeredNetwork(lowering.layers, logits);
  if (version >= 3 && !options.maxima && nodes.some(({ kind }) => kind === 'max')) {
    let other: LayeredNetwork | undefined;
    lowerersOfMaxima.set(network, () => (other ??= lower(graph, { ...options, maxima: 'searched' }, around)));
  }
  return network;
}

const lowerersOfMaxima = new WeakMap<LayeredNetwork, () => LayeredNetwork>();

/** The same function as a network from `lower`, with layers of `max` for its max-pools. Nothing if it has none. */
export const withMaxima = (network: LayeredNetwork): LayeredNetwork | undefined => lowerersOfMaxima.get(network)?.();

/** Lets `withMaxima` answer for a network that was rewritten, and is still the same function on the box. */
export function keepingMaxima(original: LayeredNetwork, rewritten: LayeredNetwork): LayeredNetwork {
  const lowerer = lowerersOfMaxima.get(original);
  if (lowerer) lowerersOfMaxima.set(rewritten, lowerer);
  return rewritten;
}

class Lowering extends LayerStack {
  constructor(
    inputs: number,
    version: number,
    private readonly kinks: Kinks,
    private readonly maxima: boolean | 'searched',
  ) {
    super(inputs, version >= 3);
  }

  node(given: SimplifiedNode, forms: readonly AffineForm[], expected?: Float64Array, isWide = false): AffineForm {
    const { node, argument, partial, isUnmasked } = given;
    switch (node.kind) {
      case 'input':
        return layerForm(0, node.size);
      case 'affine': {
        const terms = node.terms.map(({ source, map }) => this.apply(map, forms[source]));
        return sumOf([...terms, constantForm(node.bias ?? new Float64Array(node.size))]);
      }
      case 'activation': {
        const ones = partial && constantForm(Float64Array.from(partial.isComputed, (computed) => 1 - computed));
        const x = ones ? this.only(forms[node.source], partial.isComputed, ones) : forms[node.source];
        return this.activation(node.activation, x, argument);
      }
      case 'max':
        return this.maximum(node, forms[node.source], this.maxima !== false);
      case 'product':
        return lowerProduct(this, node, forms[node.left], forms[node.right]);
      case 'softmax':
        return lowerSoftmax(this, forms[node.source], node.width, {
          expected,
          isUnmasked,
          maximum: isWide ? this.maximum.bind(this) : undefined,
        });
    }
  }

  private activation(activation: Activation, x: AffineForm, argument?: Ranges): AffineForm {
    const asNonlinearity = this.kinks === 'nonlinearities';
    switch (activation.name) {
      case 'relu':
        return this.addLayer(x, 'relu');
      case 'leakyRelu': {
        const { name, slopes } = activation;
        if (asNonlinearity && slopes.every((slope) => Math.abs(slope) <= 1))
          return this.addLayer(x, { name, factors: slopes });
        const shared = this.reusable(x);
        return this.withLeak(shared, this.addLayer(shared, 'relu'), slopes);
      }
      case 'paramRamp': {
        const { name, leaks, bends } = activation;
        if (asNonlinearity) return this.addLayer(x, { name, factors: leaks, bends });
        const shared = this.reusable(x);
        return this.withLeak(shared, this.less(this.addLayer(shared, 'relu'), this.excess(shared, bends)), leaks);
      }
      case 'clip':
        return this.clip(x, activation.lower, activation.upper);
      case 'elu':
        return this.addLayer(x, { name: 'elu', factors: filled(x.size, activation.alpha) });
      case 'sigmoid':
      case 'tanh':
      case 'swish':
      case 'mish':
      case 'hardSwish':
      case 'gelu':
      case 'geluTanh':
        return this.addLayer(x, { name: activation.name });
      default:
        return lowerElementary(this, activation.name, x, argument);
    }
  }

  private clip(given: AffineForm, lower: number, upper: number): AffineForm {
    const { size } = given;
    const floor = (): AffineForm => constantForm(filled(size, lower));
    // The limits' own errors must be small beside their difference.
    if (this.kinks === 'nonlinearities' && upper - lower > 2 ** -20 * (Math.abs(lower) + Math.abs(upper))) {
      return sumOf([
        floor(),
        this.addLayer(this.less(given, floor()), { name: 'paramRamp', bends: filled(size, upper - lower) }),
      ]);
    }
    const x = this.reusable(given);
    const raised = lower === -Infinity ? x : sumOf([floor(), this.excess(x, filled(size, lower))]);
    return upper === Infinity ? raised : this.less(raised, this.excess(x, filled(size, upper)));
  }

  /** relu(x − limits). */
  private excess(x: AffineForm, limits: Float64Array): AffineForm {
    return this.addLayer(sumOf([x, constantForm(limits.map((limit) => -limit))]), 'relu');
  }

  /** kept + leaks × (x − kept), which needs no 1 − leak. */
  private withLeak(x: AffineForm, kept: AffineForm, leaks: Float64Array): AffineForm {
    return sumOf([kept, this.apply(SparseMap.diagonal(x.size, leaks), this.less(x, kept))]);
  }

  /** A knock-out tournament: max(a, b) is a unit of its own, or else a + relu(b − a). */
  private maximum(
    { starts, members, size }: Pick<MaxNode, 'size' | 'starts' | 'members'>,
    source: AffineForm,
    hasOwnLayers = false,
  ): AffineForm {
    let field = source;
    let windows: Windows = {
      starts: starts.subarray(0, size + 1).map((start) => start - starts[0]),
      members: members.subarray(starts[0], starts[size]),
    };
    for (let round; (round = roundOf(windows)); windows = round.winners) {
      const isSearched = hasOwnLayers && this.maxima === 'searched';
      field = isSearched ? this.addLayer(field, { name: 'identity' }) : this.reusable(field);
      const { holders, matchOf, pairs } = round;
      const count = pairs.length / 2;
      const operands = (): Int32Array => pairs.map((_, at) => pairs[2 * (at % count) + Math.floor(at / count)]);
      const results = hasOwnLayers
        ? this.addLayer(this.pick(field, operands()), { name: 'max' })
        : this.addLayer(this.apply(differences(field.size, pairs), field), 'relu');
      const kept = hasOwnLayers ? holders.map((holder, at) => (matchOf[at] < 0 ? holder : -1)) : holders;
      const carried = kept.some((holder) => holder >= 0) ? [this.pick(field, kept)] : [];
      field = sumOf([...carried, this.pick(results, matchOf)]);
    }
    return this.apply(SparseMap.gather(field.size, windows.members), field);
  }
}
