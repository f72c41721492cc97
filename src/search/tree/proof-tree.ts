import type { BoundedNetwork } from '../../bounds/specialise.js';
import { roundOutward } from '../../device/layout/rounding.js';
import type { ExactSystem } from '../../model/exact/system.js';
import { isComparison, isBinary, type LayeredNetwork } from '../../model/lowering/layers.js';
import type { Box } from '../../model/property/property.js';
import { halves, type DisjunctRows, type Task } from '../../model/task.js';
import type { Certificate } from '../../proof/certificate.js';
import { checkExactly } from '../../proof/exact.js';
import { WHOLE_BOX, type ExactStep, type ProofSink } from '../../proof/steps.js';
import { certificateOf, refutes, type Evidence } from './evidence.js';
import { NodeTable } from './node-table.js';
import { NO_SPLITS } from './path.js';
import {
  childOf,
  isSameSet,
  NO_CUTS,
  wholeBox,
  type Inheritance,
  type Saved,
  type Split,
  type Subdomain,
} from './subdomain.js';

/**
 * The branch-and-bound tree. `unsat` is `isClosed`: every disjunct of every task has been started as a node, and every
 * node has been split or closed, or else the whole property is refuted exactly. Given a proof sink, it also writes
 * each step down.
 */
export class ProofTree {
  private readonly unfinished = new Set<Task>();
  private readonly open = new NodeTable<Subdomain>();
  private current?: {
    readonly task: Task;
    readonly box: Box<Float32Array>;
    readonly unstarted: Set<DisjunctRows>;
    readonly earlierNodes: number;
  };
  /** The number in the proof of each task that is a half. */
  private readonly parts = new Map<Task, number>();
  private nodes = 0;
  private isRefutedExactly = false;
  private origin: Int32Array = new Int32Array(0);
  private unitNeurons: Int32Array = new Int32Array(0);
  private isNonlinear: Uint8Array = new Uint8Array(0);
  private network?: LayeredNetwork;

  constructor(readonly proof?: ProofSink) {}

  get isClosed(): boolean {
    return this.isRefutedExactly || (this.unfinished.size === 0 && this.open.size === 0);
  }

  require(task: Task): void {
    this.unfinished.add(task);
  }

  /** Replaces the current task with two whose boxes cover its own, for the disjuncts that have not been started. */
  halve(task: Task): Task[] {
    if (this.current?.task !== task) throw new Error('a task was halved that is not the current one');
    const disjuncts = [...this.current.unstarted];
    const parts = halves({ ...task, disjuncts });
    const [below, above] = parts.map(({ region }) => region.outer);
    // Where the halves do not differ, any side will do.
    const input = Math.max(
      above.upper.findIndex((most, at) => most !== below.upper[at] || above.lower[at] !== below.lower[at]),
      0,
    );
    const indices = Int32Array.from(disjuncts, ({ index }) => index);
    this.proof?.write({ kind: 'halve', input, value: below.upper[input], disjuncts: indices });
    this.unfinished.delete(task);
    for (const part of parts) {
      this.require(part);
      this.parts.set(part, this.parts.size + 1);
    }
    return parts;
  }

  enter(task: Task): void {
    const box = roundOutward(task.region.outer);
    if (this.proof) {
      const fields = { region: task.regionIndex, ...box };
      const part = this.parts.get(task) ?? WHOLE_BOX;
      const comparisonsOnly = Number(
        task.constraints.every(isComparison) && !task.region.disjuncts.every((all) => all.every(isComparison)),
      );
      const isPlain = part === WHOLE_BOX && !comparisonsOnly;
      this.proof.write(isPlain ? { kind: 'region', ...fields } : { kind: 'part', part, comparisonsOnly, ...fields });
    }
    this.current = { task, box, unstarted: new Set(task.disjuncts), earlierNodes: this.nodes };
  }

  /** Names the network that the subdomains from now on belong to. */
  searching({ network, origin }: BoundedNetwork): void {
    this.origin = origin;
    this.unitNeurons = network.unitNeurons();
    this.isNonlinear = network.nonlinearMask();
    this.network = network;
  }

  /** Opens the whole box for one of the current task's disjuncts. */
  start(disjunct: DisjunctRows): Subdomain {
    const { task, unstarted } = this.current!;
    if (!unstarted.delete(disjunct)) throw new Error('a disjunct was started twice, or in another task');
    if (unstarted.size === 0) this.unfinished.delete(task);
    this.proof?.write({ kind: 'start', disjunct: disjunct.index });
    return this.opened(wholeBox(disjunct));
  }

  /** Those of the current task that have an open node. */
  openDisjuncts(): DisjunctRows[] {
    const open = new Set(this.openInTask().map(({ disjunct }) => disjunct));
    return this.current!.task.disjuncts.filter((disjunct) => open.has(disjunct));
  }

  /** Replaces all the open nodes of a disjunct with one for the whole box, which covers them. */
  restart(disjunct: DisjunctRows): Subdomain {
    for (const subdomain of this.openInTask()) if (subdomain.disjunct === disjunct) this.open.delete(subdomain.node);
    this.proof?.write({ kind: 'restart', disjunct: disjunct.index });
    return this.opened(wholeBox(disjunct));
  }

  /** Opens a subdomain that another search has handed over. */
  adopt(subdomain: Subdomain): Subdomain {
    if (this.proof) throw new Error('a proof cannot take subdomains from another search');
    return this.opened(subdomain);
  }

  /** Another search answers for these subdomains from now on. */
  handOver(subdomains: readonly Subdomain[]): void {
    if (this.proof) throw new Error('a proof cannot leave subdomains to another search');
    for (const subdomain of subdomains) this.remove(subdomain.node, subdomain);
  }

  /** Replaces a node with its parts below and above the split's value. `from` is what they inherit. */
  split(parent: Subdomain, split: Split, from: Inheritance): [Subdomain, Subdomain] {
    this.remove(parent.node, parent);
    this.proof?.write({ kind: 'split', node: parent.node, neuron: this.origin[split.neuron], value: split.value });
    const below = childOf(this.isNonlinear, parent, from, split, 0, ++this.nodes);
    const above = childOf(this.isNonlinear, parent, from, split, 1, ++this.nodes);
    this.open.add(below.node, below);
    this.open.add(above.node, above);
    return [below, above];
  }

  /**
   * The only way to close a node. It does so if the evidence is about that node and refutes it, and tells whether it
   * did.
   */
  close(node: number, evidence: Evidence): boolean {
    if (!refutes(evidence)) return false;
    this.remove(node, evidence.about);
    this.proof?.write({ kind: 'refute', node, ...this.renumbered(evidence.certificate()) });
    return true;
  }

  /** Settles every task and node at once. It throws unless the step holds. */
  refuteExactly(system: ExactSystem, step: ExactStep): void {
    checkExactly(system, step);
    this.proof?.write(step);
    this.isRefutedExactly = true;
  }

  /** Records the bounds that a round found for the nonlinearities, and for the ReLUs that were unstable before it. */
  tighten(node: number, before: Saved, after: Saved): void {
    const neuronBounds = this.proof && after.neuronBounds;
    if (!this.proof || !neuronBounds) return;
    const inherited = before.neuronBounds;
    const network = this.network!;
    const neurons = this.unitNeurons.filter((neuron) => {
      const layer = network.layers[network.layerOf(neuron)];
      if (layer.nonlinearity) return !isBinary(layer);
      return !inherited || (inherited[2 * neuron] < 0 && inherited[2 * neuron + 1] > 0);
    });
    this.proof.write({
      kind: 'tighten',
      node,
      firstLayer: 1,
      lastLayer: network.last - 1,
      neurons: neurons.map((neuron) => this.origin[neuron]),
      neuronBounds: new Float32Array(2 * neurons.length).map((_, at) => neuronBounds[2 * neurons[at >> 1] + (at & 1)]),
      optimised: new Int32Array(0),
      slopes: new Uint8Array(0),
    });
  }

  /** Gives a node bounds that hold on all of it, those of its inputs among them. */
  narrow(subdomain: Subdomain, neuronBounds: Float32Array): Subdomain {
    const { node, saved } = subdomain;
    const narrowed = { ...subdomain, saved: { duals: saved.duals, neuronBounds }, cuts: NO_CUTS };
    this.remove(node, subdomain);
    this.tighten(node, saved, narrowed.saved);
    this.open.add(node, narrowed);
    return narrowed;
  }

  /** Records the box that a round's duals clipped, which has the lower and upper bound of each input in turn. */
  clip({ node, saved, cuts }: Subdomain, after: Saved, box: Float32Array): void {
    if (!this.proof) return;
    const before = (at: number): number | undefined =>
      cuts.findLast(({ limit }) => limit === at)?.value ?? saved.neuronBounds?.[at];
    if (box.every((limit, at) => limit === before(at))) return;
    const [lower, upper] = [this.current!.box.lower.slice(), this.current!.box.upper.slice()];
    for (let input = 0; 2 * input < box.length; input++) {
      lower[this.origin[input]] = box[2 * input];
      upper[this.origin[input]] = box[2 * input + 1];
    }
    this.proof.write({ kind: 'clip', node, lower, upper, ...certificateOf(this.unitNeurons, NO_SPLITS, after.duals) });
  }

  /** The halves of a box share its disjuncts, and an earlier half may have left nodes open. A partner enters no task. */
  private openInTask(): Subdomain[] {
    return this.open.values().filter(({ node }) => node > (this.current?.earlierNodes ?? 0));
  }

  private opened(subdomain: Subdomain): Subdomain {
    const numbered = { ...subdomain, node: ++this.nodes };
    this.open.add(numbered.node, numbered);
    return numbered;
  }

  private remove(node: number, claimed: Subdomain): void {
    const known = this.open.get(node);
    if (known !== claimed && !(known && isSameSet(known, claimed)))
      throw new Error(`node ${node} is not open, or is another subdomain`);
    this.open.delete(node);
  }

  private renumbered(certificate: Certificate): Certificate {
    return { ...certificate, neurons: certificate.neurons.map((neuron) => this.origin[neuron]) };
  }
}
