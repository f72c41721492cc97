import type { Scheduler } from '../../../runtime/scheduler.js';
import type { Root } from '../../bounds/root.js';
import type { SubdomainPool } from '../pool/subdomain-pool.js';
import { childOf, NO_CUTS, type Open, type Saved, type Split, type Subdomain } from '../tree/subdomain.js';
import { Audit } from './audit.js';
import type { BranchingRule } from './branching-rule.js';
import { gainsOf, improvementOf, savingOf, type Gains } from './branching-score.js';
import { HullPolicy } from './hull-policy.js';
import type { RoundOptions, RoundPlan } from './round.js';
import { candidatesIn, lowerOf, poolFor, Rounds, type Outcome } from './rounds.js';
import { emptyTally } from './statistics.js';
import { runTrials } from './trials.js';

export interface BatchPlan extends RoundPlan {
  /** For the subdomains on which the plan's own ascent does not pass the parent's bound, or that have no parent. */
  readonly fallback?: RoundPlan;
  /** For FSB's trials: a round without iterations. */
  readonly trialPlan?: RoundPlan;
  /** Whether `rule` is the shortlist GNN's. */
  readonly isLearned?: boolean;
  /** Makes that rule, to take the place of FSB's where it pays. */
  readonly learnedRule?: () => Promise<BranchingRule>;
  /** For the paper's GNN, which is asked only about subdomains that are left open: a round that scores. */
  readonly policy?: RoundPlan;
  /** Whether bounds are raised by the first layer's hulls where that pays. Those of trials are not. */
  readonly hulls?: boolean;
  /** Whether the outcomes have `primals`. A policy's round is then given those, and need not iterate. */
  readonly readsPrimals?: boolean;
  /** If the first candidate's improvement reaches this, no other is tried. */
  readonly enough?: number;
}

/** A split whose children have been bounded. They have no numbers in the proof yet. */
export interface Trial {
  readonly split: Split;
  readonly children: readonly { readonly subdomain: Subdomain; readonly outcome: Outcome }[];
  readonly gains: Gains;
}

/**
 * The device's side of a search: it bounds subdomains, chooses their splits, and tries splits out.
 * Given `held`, a call leaves its results in the pool, and adds their records to that list. Calls may overlap.
 */
export class BatchBounder {
  /** Points that may be counterexamples, for the caller to take away. */
  readonly candidates: Float32Array[] = [];
  readonly pool: SubdomainPool;
  private readonly all: Rounds[] = [];
  private readonly own: Rounds;
  /** Present while the shortlist GNN has the place of FSB. */
  private learned?: Rounds;
  private readonly audit = new Audit();
  private readonly fallback?: Rounds;
  private readonly trials?: Rounds;
  private readonly policy?: Rounds;
  private readonly hullPolicy = new HullPolicy();
  private readonly isNonlinear: Uint8Array;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly root: Root,
    private readonly plan: BatchPlan,
    private readonly tally = emptyTally(),
    poolBytes?: number,
  ) {
    this.pool = poolFor(scheduler, root, plan, poolBytes);
    this.own = this.roundsOf(plan);
    this.policy = plan.policy && this.roundsOf(plan.policy, true);
    this.fallback = plan.fallback && this.roundsOf(plan.fallback);
    this.trials = plan.trialPlan && this.roundsOf(plan.trialPlan);
    this.isNonlinear = root.bounded.network.nonlinearMask();
  }

  get room(): number {
    return (this.learned ?? this.own).room;
  }

  get runsTrials(): boolean {
    return this.trials !== undefined && !this.learned;
  }

  async bound(subdomains: readonly Subdomain[], held?: Saved[]): Promise<Outcome[]> {
    const options = this.optionsFor(held);
    const outcomes = await (this.learned ?? this.own).run(subdomains, options);
    this.hullPolicy.note(outcomes, options.hull !== undefined);
    this.candidates.push(...candidatesIn(outcomes));
    if (!this.fallback) return outcomes;
    const failed = [...subdomains.keys()].filter((index) => isDoubtful(subdomains[index], outcomes[index]));
    const again = await this.fallback.run(
      failed.map((index) => subdomains[index]),
      options,
    );
    this.candidates.push(...candidatesIn(again));
    failed.forEach((index, at) => {
      if (lowerOf(again[at]) > lowerOf(outcomes[index])) outcomes[index] = again[at];
    });
    this.tally.bounds += subdomains.length;
    this.tally.rebounded += failed.length;
    return outcomes;
  }

  /** Improves the splits by FSB's trials or by the paper's GNN. `outcomes` are those of the subdomains' own rounds. */
  async choose(open: readonly Open[], outcomes: readonly Outcome[], held: Saved[]): Promise<void> {
    const { policy, trials, plan } = this;
    if (this.learned || plan.isLearned) {
      const parents = open.filter(({ decision }) => decision.split);
      this.tally.splits += parents.length;
      if (trials) await this.compareWithFsb(this.audit.sampleOf(parents), trials, held);
    } else if (trials) {
      await runTrials(trials, open, plan.trialPlan!.trials!, held);
      if (plan.learnedRule && this.audit.begins(open))
        this.learned = this.roundsOf({ ...plan, rule: await plan.learnedRule() });
    }
    if (!policy) return;
    const asking = [...open.keys()].filter((at) => open[at].decision.split);
    const answers = await policy.run(
      asking.map((at) => ({ ...open[at].subdomain, cuts: NO_CUTS, saved: open[at].saved, bound: open[at].bound })),
      { held, primals: asking.map((at) => outcomes[at].results.primals(outcomes[at].lane)) },
    );
    this.tally.splits += asking.length;
    answers.forEach(({ results, lane }, index) => {
      const { split, candidates } = results.decision(lane);
      if (split) Object.assign(open[asking[index]].decision, { split, candidates });
    });
  }

  /** For each parent, the trials of its candidates in order, or of the first alone if that is good enough. */
  async tryOut(parents: readonly Open[], held?: Saved[]): Promise<Trial[][]> {
    const { enough = Infinity, policy } = this.plan;
    const candidatesOf = ({ decision }: Open): readonly Split[] => decision.candidates ?? [];
    if (enough === Infinity) return this.tryAll(parents, parents.map(candidatesOf), held);
    const firsts = await this.tryAll(
      parents,
      parents.map((parent) => candidatesOf(parent).slice(0, 1)),
      held,
    );
    const others = await this.tryAll(
      parents,
      parents.map((parent, at) => (improvementOf(firsts[at][0].gains) < enough ? candidatesOf(parent).slice(1) : [])),
      held,
    );
    return firsts.map(([first], at) => {
      if (policy && others[at].length > 0) this.tally.challenged++;
      if (policy && bestOf([first, ...others[at]]) !== first) this.tally.overruled++;
      return [first, ...others[at]];
    });
  }

  dispose(): void {
    for (const rounds of this.all) rounds.dispose();
    this.pool.dispose();
  }

  private optionsFor(held?: Saved[]): Partial<RoundOptions> {
    const hull = this.plan.hulls && this.hullPolicy.isOn ? this.root.hull : undefined;
    return { held, hull, keeps: true, readsPrimals: this.plan.readsPrimals };
  }

  /** Bounds the children of the GNN's splits and of FSB's, keeps the better, and drops a GNN that does not pay. */
  private async compareWithFsb(parents: readonly Open[], trials: Rounds, held: Saved[]): Promise<void> {
    if (parents.length === 0) return;
    const subdomains = parents.map(({ subdomain }) => subdomain);
    const outcomes = await this.own.run(subdomains, { ...this.optionsFor(held), keeps: false });
    const byFsb = parents.map((parent, at) => ({
      ...parent,
      decision: outcomes[at].results.decision(outcomes[at].lane),
    }));
    await runTrials(trials, byFsb, this.plan.trialPlan!.trials!, held);
    const pairs = parents.map(({ decision: { split } }, at) => {
      const other = byFsb[at].decision.split;
      return other && other.unit !== split!.unit ? [split!, { ...other, childBounds: undefined }] : [];
    });
    (await this.tryAll(parents, pairs, held)).forEach((pair, at) => {
      this.audit.note(pair.map(({ gains }) => savingOf(gains)));
      this.tally.challenged++;
      if (pair.length === 0 || bestOf(pair) === pair[0]) return;
      this.tally.overruled++;
      parents[at].decision.split = pair[1].split;
    });
    if (!this.audit.hasFailed) return;
    this.learned?.dispose();
    this.learned = undefined;
  }

  private roundsOf(plan: RoundPlan, brief = false): Rounds {
    const rounds = new Rounds(this.scheduler, this.root, plan, { pool: this.pool, brief });
    this.all.push(rounds);
    return rounds;
  }

  private async tryAll(
    parents: readonly Open[],
    splits: readonly (readonly Split[])[],
    held?: Saved[],
  ): Promise<Trial[][]> {
    const waiting = parents.flatMap((parent, at) =>
      splits[at].flatMap((split) =>
        [0, 1].map((side) => childOf(this.isNonlinear, parent.subdomain, parent, split, side)),
      ),
    );
    const outcomes = await this.bound(waiting, held);
    let next = 0;
    return parents.map(({ bound }, at) =>
      splits[at].map((split) => {
        const children = [next++, next++].map((index) => ({ subdomain: waiting[index], outcome: outcomes[index] }));
        const lowers = children.map(({ outcome }) => lowerOf(outcome));
        return { split, children, gains: gainsOf(bound, lowers) };
      }),
    );
  }
}

/** The earliest of the best. */
export function bestOf(trials: readonly Trial[]): Trial {
  return trials.reduce((best, trial) => (savingOf(trial.gains) > savingOf(best.gains) ? trial : best));
}

function isDoubtful({ bound }: Subdomain, outcome: Outcome): boolean {
  return !(lowerOf(outcome) > (bound === -Infinity ? 0 : bound));
}
