// Input splitting where a box's intermediate bounds cost far more than its disjuncts' bounds. The disjuncts then have
// the same splits, so that each box is back-substituted once.
import type { Scheduler } from '../../runtime/scheduler.js';
import type { Root } from '../bounds/root.js';
import { countUnstable } from '../bounds/specialise.js';
import type { DisjunctRows } from '../model/task.js';
import { candidatesIn, lowerOf, Rounds, type Outcome } from './bounding/rounds.js';
import type { Statistics } from './bounding/statistics.js';
import { middleOf } from './branching/input-branching.js';
import { inputInfluences } from './branching/input-influences.js';
import { noBranching } from './branching/unit-branching.js';
import { initialBoundsPlan } from './strategy.js';
import { BoxBounds } from './tree/box-bounds.js';
import type { ProofTree } from './tree/proof-tree.js';
import type { Split, Subdomain } from './tree/subdomain.js';

/** In unstable ReLUs times multiply-adds of a pass: about a tenth of a second for each box. */
const LEAST_WORK = 2e9;
/** The usual search takes over after so many, since it clips boxes and can close near misses. */
const MOST_BOXES = 1024;
/** Each input's influence takes a pass on the host. */
const MOST_INPUTS = 64;
const BOXES_AT_ONCE = 2;

export function isWorthSharing(
  { bounded, weights }: Root,
  disjuncts: readonly DisjunctRows[],
  least = LEAST_WORK,
): boolean {
  const { inputs, hasNonlinearities } = bounded.network;
  if (inputs > MOST_INPUTS || hasNonlinearities || disjuncts.some(({ gaps }) => gaps)) return false;
  return countUnstable(bounded) * weights.work >= least;
}

const lowestIn = (subdomains: readonly Subdomain[]): number =>
  subdomains.reduce((lowest, { bound }) => Math.min(lowest, bound), Infinity);

export class SharedBoxes {
  private readonly boxBounds: BoxBounds;
  private readonly rounds: Rounds;
  /** The subdomains of each box, the lowest bound last. */
  private readonly waiting: Subdomain[][];
  private readonly unsplit: Subdomain[] = [];
  private readonly influences: number[];
  private boxes = 0;

  /** `wholeBox` has a subdomain for each disjunct, of which nothing is known but the root's bounds. */
  constructor(
    scheduler: Scheduler,
    private readonly root: Root,
    private readonly tree: ProofTree,
    private readonly statistics: Statistics,
    wholeBox: readonly Subdomain[],
  ) {
    const disjuncts = wholeBox.map(({ disjunct }) => disjunct);
    this.rounds = new Rounds(scheduler, root, { ...initialBoundsPlan(root, disjuncts), rule: noBranching(root, true) });
    this.boxBounds = new BoxBounds(scheduler, root, tree, BOXES_AT_ONCE);
    this.influences = inputInfluences(root.bounded);
    this.waiting = [[...wholeBox]];
  }

  get isDone(): boolean {
    return this.waiting.length === 0 || this.boxes >= MOST_BOXES;
  }

  get open(): Subdomain[] {
    return [...this.unsplit, ...this.waiting.flat()];
  }

  get lowestBound(): number {
    return lowestIn(this.open);
  }

  /** Bounds a few boxes, and splits those where a disjunct is left. Returns points that may be counterexamples. */
  async round(): Promise<Float32Array[]> {
    const taken = this.waiting.splice(-BOXES_AT_ONCE);
    const boxes = this.boxes > 0 ? await this.boxBounds.narrow(taken) : taken;
    const outcomes = await this.rounds.run(boxes.flat(), { keeps: true });
    const candidates = candidatesIn(outcomes);
    this.boxes += boxes.length;
    this.statistics.bounded += outcomes.length;
    for (const subdomains of boxes) this.expand(subdomains, outcomes.splice(0, subdomains.length));
    this.waiting.sort((a, b) => lowestIn(b) - lowestIn(a) || 0);
    return candidates;
  }

  dispose(): void {
    this.rounds.dispose();
    this.boxBounds.dispose();
  }

  private expand(subdomains: readonly Subdomain[], outcomes: readonly Outcome[]): void {
    const { tree } = this;
    const left = subdomains
      .map((subdomain, at) => ({ subdomain, ...outcomes[at] }))
      .filter(({ subdomain, results, lane }) => !tree.close(subdomain.node, results.evidence(lane)));
    if (left.length === 0) return;
    const { neuronBounds } = subdomains[0].saved;
    const split = this.bestSplit(neuronBounds);
    if (!split) return void this.unsplit.push(...left.map(({ subdomain }) => subdomain));
    // Only a record's duals are kept, so that the children have one copy of the bounds.
    const children = left.map((own) => {
      const saved = { duals: own.results.saved(own.lane).duals, neuronBounds };
      return tree.split(own.subdomain, split, {
        ...own.subdomain,
        saved,
        bound: Math.max(lowerOf(own), own.subdomain.bound),
      });
    });
    this.waiting.push(...[0, 1].map((side) => children.map((pair) => pair[side])));
  }

  private bestSplit(neuronBounds?: Float32Array): Split | undefined {
    const { lower, upper, network } = this.root.bounded;
    const box = new Float32Array(2 * network.inputs).map(
      (_, at) => neuronBounds?.[at] ?? (at & 1 ? upper : lower)[at >> 1],
    );
    let best: (Split & { score: number }) | undefined;
    for (let neuron = 0; neuron < network.inputs; neuron++) {
      const value = middleOf(box, neuron);
      const score = this.influences[neuron] * (box[2 * neuron + 1] - box[2 * neuron]);
      const isInside = value > box[2 * neuron] && value < box[2 * neuron + 1];
      if (isInside && (!best || score > best.score)) best = { neuron, value, score };
    }
    return best;
  }
}
