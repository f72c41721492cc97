import type { Device } from '../../../runtime/device.js';
import { Scheduler } from '../../../runtime/scheduler.js';
import { ballAround, type Domain } from '../../bounds/domain.js';
import type { Norm } from '../../bounds/intermediate-bounds.js';
import type { Method } from '../../bounds/method-options.js';
import { fitsTiles, isLargeGraph } from '../../bounds/patches/large.js';
import { evaluateGraph } from '../../model/graph/evaluate.js';
import type { Graph } from '../../model/graph/graph.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import { lower } from '../../model/lowering/lower.js';
import type { Box } from '../../model/property/property.js';
import { verifyOn } from '../../solver/verify-problem.js';
import { largestRadii, toThousandths } from '../radius-search.js';
import type { Condition, Requirement } from '../task.js';
import type { AttackEffort } from './attack-effort.js';
import { forLargeNetwork, type BoundingStage, type Stage } from './cascade.js';
import { openConditions, type Claim } from './margins.js';
import { Patches } from './patches.js';
import { violationProperty } from './robustness.js';
import { Tiles } from './tiles.js';

export interface CertifierSettings extends AttackEffort {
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
/** After a zonotope with more multiply-adds than this, CROWN would take minutes and α-CROWN hours. */
const MOST_WORK_BEFORE_CROWN = 1e11;
const LEFT_OUT = {
  size: 'it does not fit on the device',
  patches: 'too many live neurons read one neuron, for some samples at least',
  time: 'it would take too long on this network, for some samples at least',
} as const;

/** Certifies batches of samples on which the network is right. `graph` has the outputs that conditions compare. */
export class Certifier {
  /** The most samples that one call may take. */
  readonly capacity: number;
  /** In the order in which they run. */
  readonly stages: readonly Stage[];
  /** The methods of a cascade that were left out, and why. */
  readonly skipped = new Map<Method, string>();
  /** A large network has patches, and may have no tiles. */
  private readonly tiles?: Tiles;
  private readonly patches?: Patches;
  private searched?: LayeredNetwork;

  constructor(
    private readonly device: Device,
    private readonly graph: Graph,
    private readonly settings: CertifierSettings,
    samples: number,
  ) {
    const { norm, box, signal } = settings;
    const scheduler = new Scheduler(device, Infinity, signal);
    if (norm === 'inf' && settings.stages.some(isZonotope) && isLargeGraph(graph, true)) {
      this.searched = lower(graph, { box });
      const network = this.searched.logits ?? this.searched;
      if (!network.hasNonlinearities) this.patches = new Patches(scheduler, network, graph.inputShape);
    }
    this.stages = this.patches ? forLargeNetwork(settings.stages) : settings.stages;
    const tiled = this.stages
      .filter((stage) => stage !== 'attack')
      .filter((stage) => !(this.patches && isZonotope(stage)));
    if (tiled.length > 0) {
      const lowered = lower(graph, { kinks: 'nonlinearities', maxima: true, box });
      const network = lowered.logits ?? lowered;
      if (!this.patches || fitsTiles(network))
        this.tiles = new Tiles(scheduler, network, graph.inputShape, tiled, settings, samples);
    }
    // A zonotope takes seconds, and the progress should show it.
    this.capacity = this.patches ? 1 : this.tiles!.capacity;
  }

  /** The network's outputs in f32, perhaps before a final softmax. */
  async outputs(points: readonly Float64Array[]): Promise<Float32Array[]> {
    if (this.tiles) return this.tiles.evaluator.outputs(points);
    return points.map((point) => Float32Array.from(evaluateGraph(this.graph, point, 'f32')));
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
    this.tiles?.dispose();
  }

  private async bound(stage: BoundingStage, cases: readonly Case[]): Promise<void> {
    const { tiles, patches, skipped } = this;
    const { method } = stage;
    if (skipped.get(method) === LEFT_OUT.size) return;
    if (patches && isZonotope(stage)) {
      if (!(await patches.tighten(cases))) skipped.set(method, LEFT_OUT.patches);
    } else {
      const affordable = cases.filter((each) => (patches?.work.get(each) ?? 0) <= MOST_WORK_BEFORE_CROWN);
      if (!(await tiles?.tighten(stage, affordable))) skipped.set(method, LEFT_OUT.size);
      else if (affordable.length < cases.length) skipped.set(method, LEFT_OUT.time);
    }
    for (const each of cases)
      if (openConditions(each).length === 0) each.verdict = { status: 'certified', certifiedBy: method };
  }

  private async attackAll(cases: readonly Case[]): Promise<void> {
    const { tiles, patches, settings } = this;
    if (!settings.attack) return;
    const chosen = cases.map(weakestFirst);
    const found = await (tiles ? tiles.attack(cases, chosen) : patches!.attack(cases, chosen, settings));
    // The descent's loss saturates on huge values, so only a wrong answer counts.
    const scores = await this.outputs(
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

const isZonotope = (stage: Stage): boolean => stage !== 'attack' && stage.method === 'zonotope';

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
