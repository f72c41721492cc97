// Branch-and-bound on one side of a hidden neuron, whose result is a tighter bound and not a verdict.
import type { BoundedNetwork } from '../../bounds/specialise.js';
import { restricted, submatrix } from '../../bounds/specialise.js';
import { CAP } from '../../device/layout/buffers.js';
import { indexRange } from '../../model/graph/linear-map.js';
import type { DisjunctRows } from '../../model/task.js';
import { LEAF, type RefineStep } from '../../proof/steps.js';
import type { Evidence } from './evidence.js';
import { childOf, wholeBox, type Inheritance, type Split, type Subdomain } from './subdomain.js';

interface Node {
  readonly subdomain: Subdomain;
  evidence?: Evidence;
  split?: { readonly neuron: number; readonly children: readonly Node[] };
}

/** The layers before `layer`, and then two constraints for each of these rows of it: z and −z. */
export function networkOfSides(bounded: BoundedNetwork, layer: number, rows: readonly number[]): BoundedNetwork {
  const { layers, starts } = bounded.network;
  const { terms, bias, biasError } = layers[layer];
  const twice = rows.flatMap((row) => [row, row]);
  const sides = {
    size: twice.length,
    units: 0,
    terms: terms.map(({ source, map }) => {
      const own = submatrix(map, twice, indexRange(map.columns), map.columns);
      for (let side = 1; side < twice.length; side += 2)
        for (let entry = own.starts[side]; entry < own.starts[side + 1]; entry++) own.weights[entry] *= -1;
      return { source, map: own };
    }),
    bias: Float64Array.from(twice, (row, side) => (side % 2 ? -bias[row] : bias[row])),
    biasError: Float64Array.from(twice, (row) => biasError[row]),
  };
  const earlier = layers.slice(0, layer);
  const network = restricted(bounded, [...earlier, sides], [...earlier.map(({ size }) => indexRange(size)), twice]);
  network.lower.fill(-CAP, starts[layer]);
  network.upper.fill(CAP, starts[layer]);
  return network;
}

/** A tree of ReLU splits that covers the box, with a lower bound on one constraint at each node that was bounded. */
export class NeuronTree {
  readonly whole: Subdomain;
  private readonly root: Node;
  private readonly nodes = new Map<Subdomain, Node>();

  constructor(
    side: number,
    private readonly isNonlinear: Uint8Array,
  ) {
    const disjunct: DisjunctRows = { index: side, rows: [side] };
    this.whole = wholeBox(disjunct);
    this.nodes.set(this.whole, (this.root = { subdomain: this.whole }));
  }

  /** It holds on the whole box. The constraint's weight must have stayed 1. */
  get lower(): number {
    return lowerOf(this.root);
  }

  note(evidence: Evidence): void {
    this.nodes.get(evidence.about)!.evidence = evidence;
  }

  split(parent: Subdomain, split: Split, from: Inheritance): Subdomain[] {
    const children = [0, 1].map((side) => ({ subdomain: childOf(this.isNonlinear, parent, from, split, side) }));
    this.nodes.get(parent)!.split = { neuron: split.neuron, children };
    for (const child of children) this.nodes.set(child.subdomain, child);
    return children.map(({ subdomain }) => subdomain);
  }

  /** The least part of the tree that gives `lower`, for a proof. `origin` renumbers the neurons. */
  written(origin: Int32Array): Pick<RefineStep, 'tree' | 'slopes' | 'multipliers'> {
    const { lower } = this;
    const [tree, slopes, multipliers]: [number[], Uint8Array[], number[]] = [[], [], []];
    const visit = ({ evidence, split }: Node): void => {
      if (split && !(evidence && evidence.lower >= lower)) {
        tree.push(origin[split.neuron]);
        return split.children.forEach(visit);
      }
      const certificate = evidence!.certificate();
      tree.push(LEAF);
      slopes.push(certificate.slopes);
      multipliers.push(...certificate.multipliers);
    };
    visit(this.root);
    return { tree: Int32Array.from(tree), slopes: Buffer.concat(slopes), multipliers: Float64Array.from(multipliers) };
  }
}

/** A bound of −CAP stands for none, and NaN is none either. */
function lowerOf({ evidence, split }: Node): number {
  const own = evidence && evidence.lower > -CAP ? evidence.lower : -Infinity;
  return split ? Math.max(own, Math.min(...split.children.map(lowerOf))) : own;
}
