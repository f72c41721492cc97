import { withoutHugeOffsets } from '../model/lowering/huge-offsets.js';
import { isComparison, LARGEST_INPUT, type LayeredNetwork } from '../model/lowering/layers.js';
import { withMaxima } from '../model/lowering/lower.js';
import type { Problem } from '../model/problem.js';
import type { Box, Disjunct, Constraint, Property } from '../model/property/property.js';
import type { Certificate } from './certificate.js';
import { insist } from './codec.js';
import type { Subdomain } from './deriver.js';
import { checkExactly } from './exact.js';
import type { NeuronBounds } from './f64-bounds.js';
import { Obligations } from './obligations.js';
import type { JobPool } from './pool.js';
import { Region } from './region.js';
import { ROOT, WHOLE_BOX, type ProofStep, type RefineStep, type RegionFields, type TightenStep } from './steps.js';

/** The obligation that no point within some bounds, and on the given sides of some splits, meets a disjunct. */
interface Node {
  readonly disjunct: Disjunct;
  /** A promise, if they come from a job. */
  readonly neuronBounds: NeuronBounds | Promise<NeuronBounds>;
  readonly split?: Split;
}

interface Split {
  /** 2 × the neuron, and 1 more if `value` is its upper bound. */
  readonly limit: number;
  readonly value: number;
  readonly earlier?: Split;
}

/** A region's box or a part of it, with the disjuncts that have yet to be started there. */
interface Part {
  readonly region: number;
  readonly box: Box<Float64Array>;
  readonly unstarted: Set<number>;
}

interface Current {
  readonly part: Part;
  readonly region: Region;
  readonly neuronOf: ReadonlyMap<Constraint, number>;
  /** What `enterRegion` was given. */
  readonly entry: readonly [fields: RegionFields, number: number, comparisonsOnly: boolean];
}

const REFINEMENTS_AT_ONCE = 64;

type NodeStep = Extract<ProofStep, { node: number }>;

/**
 * Follows a proof and trusts none of its numbers. Every disjunct of every region must be started as a node; a split
 * replaces a node with two that cover it; and a node is closed only by a bound that a job derives. Jobs may still be
 * under way when `follow` returns, so nothing is proved until `finish` has.
 */
export class ProofChecker {
  private readonly obligations: Obligations;
  private readonly open = new Map<number, Node>();
  private readonly wholes: readonly Part[];
  private readonly halves: Part[] = [];
  /** A run of them is checked side by side, before the next step of another kind. */
  private readonly refinements: RefineStep[] = [];
  private current?: Current;
  private nodes = 0;
  private ended = false;
  private isRefutedExactly = false;

  constructor(
    private readonly network: LayeredNetwork,
    private readonly property: Property,
    private readonly pool: JobPool,
    private readonly exactly?: Problem['exactly'],
  ) {
    this.obligations = new Obligations(pool);
    this.wholes = property.regions.map(({ outer, disjuncts }, region) => ({
      region,
      box: outer,
      unstarted: new Set(disjuncts.keys()),
    }));
  }

  get leaves(): number {
    return this.obligations.leaves;
  }

  async follow(step: ProofStep): Promise<void> {
    if (this.obligations.isFull) await this.obligations.makeRoom();
    insist(!this.ended, 'it goes on after its end');
    const waiting = this.refinements.length;
    if (waiting >= (step.kind === 'refine' ? REFINEMENTS_AT_ONCE : 1))
      await this.current!.region.refine(this.refinements.splice(0));
    if (step.kind === 'end') return void (this.ended = true);
    if (step.kind === 'exact') {
      insist(!this.isRefutedExactly, 'it has two exact steps');
      const system = this.exactly?.();
      insist(system !== undefined, 'the network or the property does not allow exact arithmetic');
      this.obligations.leaves += checkExactly(system, step);
      return void (this.isRefutedExactly = true);
    }
    if (step.kind === 'region') return this.enterRegion(step, WHOLE_BOX, false);
    if (step.kind === 'part') return this.enterRegion(step, step.part, step.comparisonsOnly !== 0);
    insist(this.current !== undefined, 'a step comes before any region');
    const { part, region } = this.current;

    if (step.kind === 'basis') {
      insist(this.areNeurons(step.neurons), 'its basis is not a list of neurons');
      region.setBasis(step.neurons);
    } else if (step.kind === 'maxima') {
      const other = withMaxima(this.network);
      insist(other !== undefined, 'the network has no maxima');
      this.enterRegion(...this.current.entry, other);
    } else if (step.kind === 'halve') {
      this.halves.push(...halvesOf(part, step));
    } else if (step.kind === 'zonotope') {
      await region.zonotope(step);
    } else if (step.kind === 'freeze') {
      insist(
        this.areNeurons(step.neurons) && step.slopes.length === step.neurons.length,
        'its frozen slopes are malformed',
      );
      region.freeze(step);
    } else if (step.kind === 'refine') {
      const { inputs, starts, last } = region.context.network;
      insist(step.limit >= 2 * inputs && step.limit < 2 * starts[last], 'it refines no hidden neuron');
      this.refinements.push(step);
    } else if (step.kind === 'start') {
      insist(part.unstarted.delete(step.disjunct), `disjunct ${step.disjunct} does not exist or is started twice`);
      const disjunct = this.property.regions[part.region].disjuncts[step.disjunct];
      this.open.set(++this.nodes, { disjunct, neuronBounds: region.context.root });
    } else if (step.kind === 'restart') {
      const disjunct = this.property.regions[part.region].disjuncts.at(step.disjunct);
      insist(disjunct !== undefined, `disjunct ${step.disjunct} does not exist`);
      // Every open node lies in the current box, so the new one covers those that it replaces.
      for (const [number, node] of this.open) if (node.disjunct === disjunct) this.open.delete(number);
      this.open.set(++this.nodes, { disjunct, neuronBounds: region.context.root });
    } else if (step.kind === 'tighten' && step.node === ROOT) {
      this.insistWellFormed(step);
      await region.tighten(step);
    } else {
      const node = this.open.get(step.node);
      insist(node !== undefined, `node ${step.node} is not open`);
      if (step.kind === 'refute' && node.neuronBounds === region.context.root && region.isWorthCondensing())
        await region.condense();
      this.advance(node, step);
    }
  }

  /** Waits for the jobs of the steps so far, and throws the fault of the earliest step that has one. */
  settle(): Promise<void> {
    return this.obligations.settle();
  }

  async finish(): Promise<void> {
    await this.settle();
    insist(this.ended, 'it stops before its end');
    if (this.isRefutedExactly) return;
    this.insistAllClosed();
    const left = [...this.wholes, ...this.halves].find(({ unstarted }) => unstarted.size > 0);
    insist(!left, `a disjunct of the property's box ${left?.region} is not covered`);
  }

  private advance(node: Node, step: NodeStep): void {
    const { pool, open } = this;
    const { context } = this.current!.region;
    const { disjunct } = node;
    if (step.kind === 'split') {
      const { neuron, value } = step;
      insist(
        neuron < context.root.lower.length && Number.isFinite(value),
        `node ${step.node} is split at no real place`,
      );
      for (const limit of [2 * neuron + 1, 2 * neuron])
        open.set(++this.nodes, { ...node, split: { limit, value, earlier: node.split } });
      open.delete(step.node);
    } else if (step.kind === 'tighten') {
      this.insistWellFormed(step);
      const neuronBounds = this.require(node, step, (subdomain) => pool.run(context, 'tighten', { subdomain, step }));
      open.set(step.node, { disjunct, neuronBounds });
    } else if (step.kind === 'clip') {
      const rows = this.weightedRows(disjunct, step);
      const neuronBounds = this.require(node, step, (subdomain) =>
        pool.run(context, 'clip', { subdomain, rows, step }),
      );
      open.set(step.node, { disjunct, neuronBounds });
    } else {
      const rows = this.weightedRows(disjunct, step);
      void this.require(node, step, (subdomain) => pool.run(context, 'refute', { subdomain, rows, step }));
      open.delete(step.node);
      this.obligations.leaves++;
    }
  }

  /** Starts a job on a node's subdomain as soon as that is known. The proof holds only if the job succeeds. */
  private require<Result>(node: Node, step: NodeStep, job: (subdomain: Subdomain) => Promise<Result>): Promise<Result> {
    const { root } = this.current!.region.context;
    const splits: number[] = [];
    for (let each = node.split; each; each = each.earlier) splits.push(each.limit, each.value);
    const start = (own: NeuronBounds): Promise<Result> => job({ own: own === root ? undefined : own, splits });
    const { neuronBounds } = node;
    let bytes = 8 * splits.length + (neuronBounds === root && step.kind === 'refute' ? 0 : 3 * root.lower.byteLength);
    for (const field of Object.values(step)) if (ArrayBuffer.isView(field)) bytes += field.byteLength;
    return this.obligations.add(
      neuronBounds instanceof Promise ? neuronBounds.then(start) : start(neuronBounds),
      bytes,
    );
  }

  private insistAllClosed(): void {
    insist(this.open.size === 0, `subdomain ${this.open.keys().next().value} is neither refuted nor split`);
  }

  /** No bound depends on this test, but it keeps the work for a step in proportion to the network. */
  private areNeurons(list: Int32Array): boolean {
    const neurons = this.current!.region.context.root.lower.length;
    return list.length <= neurons && list.every((neuron) => neuron >= 0 && neuron < neurons);
  }

  private insistWellFormed(step: TightenStep): void {
    const { network, basis } = this.current!.region.context;
    insist(step.firstLayer >= 1 && step.lastLayer < network.last, 'it tightens a layer that does not exist');
    insist(
      this.areNeurons(step.neurons) &&
        step.neuronBounds.length === 2 * step.neurons.length &&
        step.optimised.length <= step.neuronBounds.length &&
        step.slopes.length === step.optimised.length * basis.length,
      `the claims at node ${step.node} are malformed`,
    );
  }

  /** The neuron for each weight. That sum of the disjunct's left sides is at most 0 wherever the disjunct is met. */
  private weightedRows(
    disjunct: Disjunct,
    { weights, slopes, neurons, multipliers, coefficients }: Certificate,
  ): number[] {
    const { region, neuronOf } = this.current!;
    insist(
      this.areNeurons(neurons) &&
        multipliers.length === neurons.length &&
        [slopes, coefficients].every(({ length }) => length === 0 || length === region.context.basis.length),
      'its slopes or multipliers are malformed',
    );
    insist(
      weights.every((weight, index) => weight >= 0 && neuronOf.has(disjunct[index])),
      'its weights do not fit the disjunct',
    );
    return disjunct.slice(0, weights.length).map((constraint) => neuronOf.get(constraint)!);
  }

  /** With comparisons only, a final softmax can be left out, as it was in the search. */
  private enterRegion(fields: RegionFields, number: number, comparisonsOnly: boolean, lowered = this.network): void {
    const { region: index, lower, upper } = fields;
    this.insistAllClosed();
    insist(index < this.property.regions.length, `the property has no box ${index}`);
    const part = number === WHOLE_BOX ? this.wholes[index] : this.halves.at(number - 1);
    insist(part?.region === index, `the property's box ${index} has no part ${number}`);
    const { box } = part;
    const { inputs } = this.network;
    const covers = box.lower.every((least, input) => lower[input] <= least && upper[input] >= box.upper[input]);
    insist(
      lower.length === inputs && upper.length === inputs && covers,
      `it does not cover the property's box ${index}`,
    );
    insist(
      box.lower.every((least, input) => Math.max(-least, box.upper[input]) < LARGEST_INPUT),
      `the property's box ${index} goes beyond the limit of 2^30`,
    );

    const all = [...new Set(this.property.regions[index].disjuncts.flat())];
    const constraints = comparisonsOnly ? all.filter(isComparison) : all;
    const network = withoutHugeOffsets(lowered.withConstraints(constraints));
    const basis = this.current?.region.context.basis ?? new Int32Array(0);
    this.current = {
      part,
      entry: [fields, number, comparisonsOnly],
      region: new Region(network, { lower, upper }, basis, this.pool, this.obligations),
      neuronOf: new Map(constraints.map((each, row) => [each, network.starts[network.last] + row])),
    };
  }
}

/** Moves some disjuncts from a part to the two that cover it. */
function halvesOf(part: Part, { input, value, disjuncts }: Extract<ProofStep, { kind: 'halve' }>): Part[] {
  const { lower, upper } = part.box;
  insist(lower[input] <= value && value <= upper[input], 'a box is halved outside itself');
  insist(
    disjuncts.every((disjunct) => part.unstarted.delete(disjunct)),
    'a box is halved for a disjunct that it no longer has',
  );
  const boxes = [
    { lower, upper: upper.with(input, value) },
    { lower: lower.with(input, value), upper },
  ];
  return boxes.map((box) => ({ region: part.region, box, unstarted: new Set(disjuncts) }));
}
