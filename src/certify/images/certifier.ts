import type { Device } from '../../../runtime/device.js';
import { Scheduler } from '../../../runtime/scheduler.js';
import { DeviceNetwork } from '../../bounds/device-network.js';
import { ballAround, type Domain } from '../../bounds/domain.js';
import type { Norm } from '../../bounds/intermediate-bounds.js';
import type { Method } from '../../bounds/method-options.js';
import type { Graph } from '../../model/graph/graph.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import { lower } from '../../model/lowering/lower.js';
import type { Box } from '../../model/property/property.js';
import { verifyOn } from '../../solver/verify-problem.js';
import { largestRadii, toThousandths } from '../radius-search.js';
import { SampleAttack, type AttackSettings } from '../sample-attack.js';
import type { Condition, Requirement } from '../task.js';
import type { Stage } from './cascade.js';
import { Evaluator } from './evaluator.js';
import { MarginBounder, openConditions, type Claim } from './margins.js';
import { violationProperty } from './robustness.js';

export interface CertifierSettings {
  readonly stages: readonly Stage[];
  readonly norm: Norm;
  readonly clip?: readonly [number, number];
  /** If given, every ball lies in this box, and the network is lowered for it. */
  readonly box?: Box<Float64Array>;
  /** Whether the attacks among the stages run. */
  readonly attack: boolean;
  /** If given, what the stages leave open goes to branch-and-bound, for this many seconds each. */
  readonly completeSeconds?: number;
  readonly seed: number;
  readonly signal?: AbortSignal;
}

export interface Sample {
  readonly values: Float64Array;
  readonly requirement: Requirement;
}

export type StageName = Method | 'branch-and-bound';

export interface Outcome {
  readonly status: 'certified' | 'attacked' | 'counterexample' | 'undecided';
  /** The stage that closed the last open condition. */
  readonly certifiedBy?: StageName;
  /** The least of the lower bounds on the conditions' margins, if each has one. */
  readonly margin?: number;
  /** From `radii`, in place of the margin. */
  readonly radius?: number;
}

interface Case extends Claim {
  readonly requirement: Requirement;
  verdict?: Pick<Outcome, 'status' | 'certifiedBy'>;
}

const FIRST_RADIUS = 0.01;
const PLANS: AttackSettings['plans'] = {
  box: { steps: 40, firstRate: 0.25, lastRate: 0.02 },
  ball: { steps: 40, firstRate: 1, lastRate: 0.03 },
};
/** For a larger network, only one stage of a cascade holds device memory at a time. */
const MOST_NEURONS_KEPT = 2 ** 14;

/** Certifies batches of samples on which the network is right. `graph` has the outputs that conditions compare. */
export class Certifier {
  readonly evaluator: Evaluator;
  /** The most samples that one call may take. */
  readonly capacity: number;
  /** The methods of a cascade that did not fit on the device, and were left out from then on. */
  readonly skipped = new Set<Method>();
  private readonly weights: DeviceNetwork;
  private readonly stages: readonly (MarginBounder | 'attack')[];
  private readonly bounders: readonly MarginBounder[];
  private readonly attack?: SampleAttack;
  private searched?: LayeredNetwork;

  constructor(
    private readonly device: Device,
    private readonly graph: Graph,
    private readonly settings: CertifierSettings,
    samples: number,
  ) {
    const { norm, seed, signal } = settings;
    const scheduler = new Scheduler(device, Infinity, signal);
    const network = lower(graph, { kinks: 'nonlinearities', maxima: true, box: settings.box });
    const weights = new DeviceNetwork(device, network.logits ?? network, { shape: graph.inputShape });
    this.weights = weights;
    this.evaluator = new Evaluator(scheduler, weights);
    this.stages = settings.stages.map((stage) =>
      stage === 'attack' ? stage : new MarginBounder(scheduler, weights, stage, norm, samples),
    );
    this.bounders = this.stages.filter((stage) => stage !== 'attack');
    const { capacity } = this.bounders[0];
    this.capacity = capacity;
    if (settings.attack) this.attack = new SampleAttack(scheduler, weights, { norm, plans: PLANS, capacity, seed });
  }

  /** Each stage gets only the samples, and of those the conditions, that are still open. */
  async decide(samples: readonly Sample[], radii: readonly number[]): Promise<Outcome[]> {
    const { norm, clip, completeSeconds } = this.settings;
    const cases = samples.map(({ values, requirement }, index): Case => ({
      domain: ballAround(values, radii[index], norm, clip && [...clip]),
      margins: new Map(requirement.conditions.map((condition) => [condition, -Infinity])),
      requirement,
    }));
    const open = (): Case[] => cases.filter(({ verdict }) => !verdict);
    for (const stage of this.stages) {
      if (open().length === 0) break;
      await (stage === 'attack' ? this.attackAll(open()) : this.bound(stage, open()));
    }
    if (completeSeconds !== undefined) for (const each of open()) each.verdict = await this.search(each);
    return cases.map(({ verdict, margins }) => {
      const margin = [...margins.values()].reduce((a, b) => Math.min(a, b));
      return { status: 'undecided', ...verdict, margin: margin > -Infinity ? margin : undefined };
    });
  }

  /**
   * The largest radius at which each sample was certified. Every step asks all the stages, so wherever the search
   * parts from that of a single method, it goes up.
   */
  async radii(samples: readonly Sample[], first = FIRST_RADIUS): Promise<Outcome[]> {
    const { clip, norm } = this.settings;
    // Beyond this, a clipped box no longer grows.
    const largest = clip && norm === 'inf' ? clip[1] - clip[0] : undefined;
    const certifiers = new Map<Sample, StageName>();
    const radii = await largestRadii(samples, toThousandths(first, largest), async (open, tried) =>
      (await this.decide(open, tried)).map(({ certifiedBy }, at) => {
        if (certifiedBy) certifiers.set(open[at], certifiedBy);
        return certifiedBy !== undefined;
      }),
    );
    return radii.map((radius, at) => {
      return { status: radius > 0 ? 'certified' : 'undecided', certifiedBy: certifiers.get(samples[at]), radius };
    });
  }

  dispose(): void {
    this.attack?.dispose();
    for (const bounder of this.bounders) bounder.release();
    this.evaluator.dispose();
    this.weights.dispose();
  }

  private async bound(bounder: MarginBounder, cases: readonly Case[]): Promise<void> {
    const { method } = bounder.stage;
    if (this.skipped.has(method)) return;
    if (bounder === this.bounders[0]) await bounder.tighten(cases);
    else if (!(await bounder.tightenIfItFits(cases))) this.skipped.add(method);
    if (this.bounders.length > 1 && this.weights.network.neurons > MOST_NEURONS_KEPT) bounder.release();
    for (const each of cases)
      if (openConditions(each).length === 0) each.verdict = { status: 'certified', certifiedBy: method };
  }

  private async attackAll(cases: readonly Case[]): Promise<void> {
    if (!this.attack) return;
    const found = await this.attack.points(
      cases.map((each) => ({ domain: each.domain, conditions: weakestFirst(each) })),
      (margins) => [...margins.keys()].filter((lane) => margins[lane] <= 0),
    );
    // The descent's loss saturates on huge values, so only a wrong answer counts.
    const scores = await this.evaluator.outputs(
      found.flatMap((points, at) => points.map((point) => pulledInto(cases[at].domain, point))),
    );
    cases.forEach((each, at) => {
      const own = scores.splice(0, found[at].length);
      if (own.some((outputs) => !each.requirement.isMetBy(outputs))) each.verdict = { status: 'attacked' };
    });
  }

  private async search(claim: Claim): Promise<Case['verdict']> {
    const { graph } = this;
    const network = (this.searched ??= lower(graph, { box: this.settings.box }));
    const property = violationProperty(claim.domain.box, network.layers[network.last].size, weakestFirst(claim));
    const { completeSeconds: timeout, attack, seed, signal } = this.settings;
    const { verdict } = await verifyOn(this.device, { graph, network, property }, { timeout, attack, seed, signal });
    if (verdict === 'unsat') return { status: 'certified', certifiedBy: 'branch-and-bound' };
    return verdict === 'sat' ? { status: 'counterexample' } : undefined;
  }
}

const weakestFirst = (claim: Claim): Condition[] =>
  openConditions(claim).sort((a, b) => claim.margins.get(a)! - claim.margins.get(b)! || 0);

/** A tie between two inputs' gradients takes a step in an ℓ1 ball too far. */
function pulledInto({ ball }: Domain, point: Float32Array): Float64Array {
  if (!ball) return Float64Array.from(point);
  const { centre, radius } = ball;
  const power = Number(ball.norm);
  const distance =
    centre.reduce((sum, value, input) => sum + Math.abs(point[input] - value) ** power, 0) ** (1 / power);
  const share = distance > radius ? radius / distance : 1;
  return centre.map((value, input) => value + share * (point[input] - value));
}
