import { constantForm, entriesOf, fold, layerForm, sumOf, type AffineForm } from './affine-form.js';
import type { Activation, Graph, GraphNode, MaxNode } from './graph.js';
import { LayeredNetwork, type Layer } from './layers.js';
import { SparseMap, type LinearMap } from './linear-map.js';

/**
 * Rewrites a graph as layers of ReLUs, exactly. Affine nodes are folded together wherever that costs no extra work.
 * The last layer is the output.
 */
export function lower(graph: Graph): LayeredNetwork {
  const lowering = new Lowering(graph.nodes[0].size);
  const uses = new Int32Array(graph.nodes.length);
  for (const node of graph.nodes) for (const source of sourcesOf(node)) uses[source]++;
  const forms: AffineForm[] = [];
  graph.nodes.forEach((node, index) => {
    const form = lowering.node(node, forms);
    forms.push(uses[index] > 1 ? lowering.reusable(form) : form);
  });
  lowering.addLayer(forms[graph.output], false);
  return new LayeredNetwork(lowering.layers);
}

function sourcesOf(node: GraphNode): number[] {
  if (node.kind === 'input') return [];
  return node.kind === 'affine' ? node.terms.map((term) => term.source) : [node.source];
}

class Lowering {
  readonly layers: Layer[] = [];

  constructor(inputs: number) {
    this.addLayer(constantForm(new Float64Array(inputs)), false);
  }

  node(node: GraphNode, forms: readonly AffineForm[]): AffineForm {
    switch (node.kind) {
      case 'input':
        return layerForm(0, node.size);
      case 'affine': {
        const terms = node.terms.map(({ source, map }) => this.apply(map, forms[source]));
        return sumOf([...terms, constantForm(node.bias ?? new Float64Array(node.size))]);
      }
      case 'activation':
        return this.activation(node.activation, forms[node.source]);
      case 'max':
        return this.maximum(node, forms[node.source]);
    }
  }

  addLayer(form: AffineForm, relu: boolean): AffineForm {
    const { size, bias, biasError } = form;
    const terms = form.terms.map(({ source, map }) => ({ source, map: map ?? SparseMap.diagonal(size) }));
    this.layers.push({ size, relus: relu ? size : 0, terms, bias, biasError });
    return layerForm(this.layers.length - 1, size);
  }

  /** A form that is cheap to use twice. */
  reusable(form: AffineForm): AffineForm {
    return entriesOf(form) > 4 * form.size ? this.addLayer(form, false) : form;
  }

  private apply(map: LinearMap, form: AffineForm): AffineForm {
    return fold(map, form) ?? fold(map, this.addLayer(form, false))!;
  }

  private activation(activation: Activation, given: AffineForm): AffineForm {
    const { size } = given;
    if (activation.name === 'relu') return this.addLayer(given, true);
    const x = this.reusable(given);
    const scaled = (scale: number | Float64Array, form: AffineForm): AffineForm =>
      this.apply(SparseMap.diagonal(size, scale), form);
    const filled = (value: number): AffineForm => constantForm(new Float64Array(size).fill(value));
    if (activation.name === 'leakyRelu') {
      const positive = this.addLayer(x, true);
      return sumOf([positive, scaled(activation.slopes, sumOf([x, scaled(-1, positive)]))]);
    }
    const excessOver = (limit: number): AffineForm => this.addLayer(sumOf([x, filled(-limit)]), true);
    const { lower, upper } = activation;
    const raised = lower === -Infinity ? x : sumOf([filled(lower), excessOver(lower)]);
    return upper === Infinity ? raised : sumOf([raised, scaled(-1, excessOver(upper))]);
  }

  /** A knock-out tournament: max(a, b) = a + relu(b − a). */
  private maximum({ starts, members, size }: MaxNode, source: AffineForm): AffineForm {
    let field = source;
    let windows = Array.from({ length: size }, (_, index) => [...members.subarray(starts[index], starts[index + 1])]);
    while (windows.some((window) => window.length > 1)) {
      field = this.reusable(field);
      const holders: number[] = [];
      const matchOf: number[] = [];
      const pairs: number[] = [];
      windows = windows.map((window) => {
        const winners: number[] = [];
        for (let index = 0; index < window.length; index += 2) {
          const challenged = index + 1 < window.length;
          matchOf.push(challenged ? pairs.length / 2 : -1);
          if (challenged) pairs.push(window[index], window[index + 1]);
          winners.push(holders.push(window[index]) - 1);
        }
        return winners;
      });
      const leads = this.addLayer(this.apply(differences(field.size, pairs), field), true);
      field = sumOf([
        this.apply(SparseMap.gather(field.size, holders), field),
        this.apply(SparseMap.gather(leads.size, matchOf), leads),
      ]);
    }
    return this.apply(SparseMap.gather(field.size, windows.flat()), field);
  }
}

/** Row i is element `pairs[2 i + 1]` less element `pairs[2 i]`. */
function differences(columns: number, pairs: readonly number[]): SparseMap {
  const starts = Int32Array.from({ length: pairs.length / 2 + 1 }, (_, row) => 2 * row);
  return new SparseMap(
    columns,
    starts,
    Int32Array.from(pairs),
    Float64Array.from(pairs, (_, index) => (index % 2 ? 1 : -1)),
  );
}
