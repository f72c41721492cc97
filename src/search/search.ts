import { Batch, type Scheduler } from '../../runtime/scheduler.js';
import { DeviceNetwork } from '../bounds/device-network.js';
import { foldOutput } from '../bounds/fold-output.js';
import { CAP, groupsFor, LANES } from '../bounds/layout.js';
import { Root } from '../bounds/root.js';
import { OutOfRange, roundOutward } from '../bounds/rounding.js';
import { countUnstable, specialise, unbounded, type BoundedNetwork } from '../bounds/specialise.js';
import type { Problem } from '../problem.js';
import { Attack } from './attack.js';
import { BranchAndBound } from './branch-and-bound.js';
import type { Ledger } from './ledger.js';
import { Round } from './round.js';
import { ATTACK, chooseBranching, openingPlan, ROOT_ASCENT, searchPlan } from './strategy.js';
import type { Branching, Strategy } from './strategy-options.js';
import { wholeBox } from './subdomain.js';
import { tasksOf, type Goal, type Task } from './task.js';
import { replay, type Witness } from './witness.js';

export interface SearchSettings extends Strategy {
  readonly attack: boolean;
  readonly queueBytes: number;
  readonly seed: number;
  /** Called after every round, with the open subdomains' number and a way to get their lowest bound. */
  readonly onRound?: (open: number, lowestBound: () => number) => void;
}

export type Conclusion =
  | { readonly verdict: 'unsat' }
  | { readonly verdict: 'sat'; readonly witness: Witness }
  | { readonly verdict: 'unknown'; readonly reason: string };

/** Ends the search from wherever a counterexample turns up. */
class Found extends Error {
  constructor(readonly witness: Witness) {
    super('a counterexample was found');
  }
}

/** With more tasks than this, a first sweep of attacks would cost too much of the time. */
const MAX_TASKS_ATTACKED_FIRST = 64;
/** Laying the network out once more pays if fewer than this part of its units are still unstable. */
const WORTH_SPECIALISING = 0.85;

/** The whole procedure for a property: attack, bound the root, then branch and bound, one task after another. */
export class Search {
  /** The rule that was used, once there has been any branching, and the time spent on it. */
  branching?: Branching;
  branchingMs = 0;
  private root?: Root;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly problem: Problem,
    private readonly ledger: Ledger,
    private readonly settings: SearchSettings,
  ) {}

  async run(): Promise<Conclusion> {
    const tasks = [...tasksOf(this.problem.property)];
    const reasons: string[] = [];
    const attempt = async (task: Task, work: (task: Task) => Promise<void>): Promise<void> => {
      try {
        await this.scheduler.checkpoint();
        await work(task);
      } catch (error) {
        if (!(error instanceof OutOfRange)) throw error;
        this.consider(task, [[]]);
        reasons.push(error.message);
      } finally {
        this.root?.dispose();
        this.root = undefined;
      }
    };
    try {
      // A counterexample in a later task must not wait for a hard proof in an earlier one.
      if (this.settings.attack && tasks.length > 1 && tasks.length <= MAX_TASKS_ATTACKED_FIRST) {
        for (const task of tasks)
          await attempt(task, () => this.attack(task, this.load(this.boxOf(task), false), task.goals, ATTACK.opening));
      }
      for (const task of tasks) await attempt(task, () => this.solve(task));
    } catch (error) {
      if (error instanceof Found) return { verdict: 'sat', witness: error.witness };
      throw error;
    }
    if (reasons.length === 0 && this.ledger.open === 0) return { verdict: 'unsat' };
    const undecided = 'some subdomains have neither a proof nor a counterexample that holds in both f32 and f64';
    return { verdict: 'unknown', reason: reasons[0] ?? undecided };
  }

  private async solve(task: Task): Promise<void> {
    const { settings, ledger } = this;
    if (task.goals.some(({ rows }) => rows.length === 0)) this.consider(task, [[]]);
    const whole = this.boxOf(task);
    const { inputs } = whole.network;
    ledger.enter(task.regionIndex, { lower: whole.lower.slice(0, inputs), upper: whole.upper.slice(0, inputs) });

    let root = this.load(whole);
    await this.attack(task, root, task.goals, ATTACK.opening);
    await root.tighten('crown');
    const branching = settings.branching ?? chooseBranching(root.bounded);
    let goals = await this.unrefuted(task, root, task.goals);
    if (goals.length === 0) return;

    root = this.load(foldOutput(specialise(root.bounded), [...new Set(goals.flatMap(({ rows }) => rows))]));
    await this.attack(task, root, goals, ATTACK.focused);
    await root.tighten(branching === 'input' ? 'interval' : ROOT_ASCENT);
    if (countUnstable(root.bounded) < WORTH_SPECIALISING * root.bounded.network.units) {
      goals = await this.unrefuted(task, root, goals);
      if (goals.length === 0) return;
      root = this.load(specialise(root.bounded));
      await root.tighten('interval');
    }
    await this.branch(task, root, goals, branching);
  }

  private boxOf({ region, constraints }: Task): BoundedNetwork {
    return unbounded(this.problem.network.withConstraints(constraints), roundOutward(region.outer), CAP);
  }

  /** Puts a network on the device in place of the last one. */
  private load(bounded: BoundedNetwork, proving = true): Root {
    const { scheduler } = this;
    this.root?.dispose();
    const weights = new DeviceNetwork(scheduler.device, bounded.network, {
      shape: this.problem.graph.inputShape,
      positions: bounded.origin,
    });
    try {
      this.root = new Root(scheduler, weights, bounded, proving ? this.ledger.proof : undefined);
    } catch (error) {
      weights.dispose();
      throw error;
    }
    this.ledger.searching(bounded);
    return this.root;
  }

  /** A candidate gives the first inputs of the network in hand. All others are taken from the middle of the box. */
  private consider({ region }: Task, candidates: readonly ArrayLike<number>[]): void {
    for (const candidate of candidates) {
      const point = Float64Array.from(region.inner.lower, (least, input) => least / 2 + region.inner.upper[input] / 2);
      for (let input = 0; input < candidate.length; input++) point[this.root!.bounded.origin[input]] = candidate[input];
      const witness = replay(this.problem.graph, this.problem.property, region, point);
      if (witness) throw new Found(witness);
    }
  }

  private async attack(
    task: Task,
    root: Root,
    goals: readonly Goal[],
    effort: { steps: number; work: number },
  ): Promise<void> {
    if (!this.settings.attack) return;
    const attack = new Attack(this.scheduler, root, effort.steps, this.settings.seed);
    try {
      this.consider(task, await attack.run(goals, effort.work));
    } finally {
      attack.dispose();
    }
  }

  /** Bounds each goal on the whole box, and returns those that this does not rule out. */
  private async unrefuted(task: Task, root: Root, goals: readonly Goal[]): Promise<Goal[]> {
    const { scheduler, ledger } = this;
    const { weights } = root;
    const plan = openingPlan(root, goals);
    const needs = { bytesPerGroup: Round.bytesPerGroup(weights, plan), usefulGroups: groupsFor(goals.length) };
    const batch = new Batch(weights.device, needs, (workspace, groups) => new Round(workspace, weights, groups, plan));
    const left: Goal[] = [];
    try {
      for (let done = 0; done < goals.length;) {
        const { taken, results } = await batch.use(async (round, groups) => {
          const taken = goals.slice(done, done + groups * LANES);
          return {
            taken,
            results: await round.run(
              scheduler,
              taken.map((goal) => wholeBox(0, goal)),
            ),
          };
        });
        this.consider(task, results.candidates);
        taken.forEach((goal, lane) => {
          if (results.bound(lane).lower > 0)
            ledger.refute(ledger.start(goal), () => ledger.certificateOf([], results.duals(lane)));
          else left.push(goal);
        });
        done += taken.length;
      }
    } finally {
      batch.dispose();
    }
    return left;
  }

  private async branch(task: Task, root: Root, goals: readonly Goal[], branching: Branching): Promise<void> {
    const { scheduler, ledger, settings } = this;
    const search = new BranchAndBound(
      scheduler,
      root,
      ledger,
      searchPlan(root, goals, branching, settings),
      settings.queueBytes,
    );
    const attack = settings.attack ? new Attack(scheduler, root, ATTACK.focused.steps, settings.seed + 1) : undefined;
    const { frontier } = search;
    for (const goal of goals) frontier.push(wholeBox(ledger.start(goal), goal));
    this.branching = branching;
    const start = performance.now();
    // The attack before the search counts as its first turn.
    let attackMs = 20;
    try {
      while (frontier.size > 0) {
        this.consider(task, await search.round());
        settings.onRound?.(frontier.size, () => frontier.lowestPriority);
        const now = performance.now();
        if (!attack || attackMs > ATTACK.share * (now - start)) continue;
        this.consider(task, await attack.run(goals, ATTACK.focused.work));
        attackMs += performance.now() - now;
      }
    } finally {
      this.branchingMs += performance.now() - start;
      search.dispose();
      attack?.dispose();
    }
  }
}
