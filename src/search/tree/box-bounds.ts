import type { Scheduler } from '../../../runtime/scheduler.js';
import { Propagation } from '../../bounds/propagation.js';
import { gainsBySubstitution, type Root } from '../../bounds/root.js';
import type { Box } from '../../model/property/property.js';
import type { ProofTree } from './proof-tree.js';
import { hasSameCuts, type Subdomain } from './subdomain.js';

/** Finds the intermediate bounds on a part of the box once, by CROWN, for the subdomains of all disjuncts there. */
export class BoxBounds {
  private readonly propagation: Propagation;

  constructor(
    scheduler: Scheduler,
    private readonly root: Root,
    private readonly tree: ProofTree,
    mostBoxes: number,
  ) {
    this.propagation = new Propagation(scheduler, root.weights, { boxes: mostBoxes });
  }

  /** Each list has the subdomains of one box. In the tree, they are replaced with those that are returned. */
  async narrow(boxes: readonly (readonly Subdomain[])[]): Promise<Subdomain[][]> {
    const { propagation } = this;
    const { network } = this.root.bounded;
    const { neurons } = network;
    propagation.count = 0;
    for (const subdomains of boxes) propagation.loadBounds(this.knownOf(subdomains));
    for (let layer = 1; layer <= network.last; layer++) {
      const substitutions = gainsBySubstitution(network, layer, false) ? [{ lines: 'adaptive' } as const] : [];
      await propagation.layer(layer, { substitutions, intersects: true, complete: false });
    }
    const sides = [propagation.lower, propagation.upper];
    return boxes.map((subdomains, box) => {
      const neuronBounds = new Float32Array(2 * neurons).map((_, at) => sides[at & 1][box * neurons + (at >> 1)]);
      return subdomains.map((subdomain) => this.tree.narrow(subdomain, neuronBounds));
    });
  }

  dispose(): void {
    this.propagation.dispose();
  }

  private knownOf(subdomains: readonly Subdomain[]): Box<Float32Array> {
    const [first] = subdomains;
    const { neuronBounds } = first.saved;
    const isAlike = (other: Subdomain): boolean =>
      other.path.length === 0 && other.saved.neuronBounds === neuronBounds && hasSameCuts(first, other);
    if (!subdomains.every(isAlike)) throw new Error('subdomains were to share bounds that do not share a box');
    const sides = [this.root.bounded.lower, this.root.bounded.upper].map((side, isUpper) =>
      side.map((ofRoot, neuron) => neuronBounds?.[2 * neuron + isUpper] ?? ofRoot),
    );
    for (const { limit, value } of first.cuts) sides[limit & 1][limit >> 1] = value;
    return { lower: sides[0], upper: sides[1] };
  }
}
