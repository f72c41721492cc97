// The networks that samples belong to: a task's own, pruned to its box as the search does it.
import type { Scheduler } from '../../../runtime/scheduler.js';
import type { Root } from '../../bounds/root.js';
import { InputError } from '../../base/errors.js';
import type { Random } from '../../base/random.js';
import { OutOfRange } from '../../device/layout/rounding.js';
import { rowsOf, tasksOf, type DisjunctRows, type Task } from '../../model/task.js';
import { unrefutedDisjuncts } from '../../search/initial-bounds.js';
import { ROOT_ASCENT } from '../../search/ascents.js';
import { pruned, RootStages, wholeNetwork, type PruningStep } from '../../search/tree/root-stages.js';
import type { Subject } from './subjects.js';

export interface OpenedRoot {
  readonly root: Root;
  readonly pruningSteps: readonly PruningStep[];
  /** The disjuncts that need a search. */
  readonly disjuncts: readonly DisjunctRows[];
}

export class TaskRoots {
  constructor(
    private readonly scheduler: Scheduler,
    private readonly subject: Pick<Subject, 'name' | 'problem'>,
    private readonly task: Task,
  ) {}

  /** Bounds the whole box, unless its bounds are known. There is no root if that proves every disjunct. */
  async open(known?: readonly PruningStep[], hulls = false): Promise<OpenedRoot | undefined> {
    let disjuncts = this.task.disjuncts.filter(({ rows }) => rows.length > 0);
    if (known) {
      const kept = new Set(known[0].rows);
      disjuncts = disjuncts.filter(({ rows }) => rows.every((row) => kept.has(row)));
      return { root: await this.reopen(known), pruningSteps: known, disjuncts };
    }
    return this.staged([], async (stages) => {
      for (const method of ['crown', { ...ROOT_ASCENT, hulls }] as const) {
        await stages.root.tighten(method);
        disjuncts = await unrefutedDisjuncts(this.scheduler, stages.root, undefined, disjuncts, () => undefined);
        if (disjuncts.length === 0) return void stages.dispose();
        stages.prune(method === 'crown' ? rowsOf(disjuncts) : undefined);
      }
      await stages.root.tighten('interval');
      return { root: stages.root, pruningSteps: stages.steps, disjuncts };
    });
  }

  reopen(steps: readonly PruningStep[]): Promise<Root> {
    return this.staged(steps, async ({ root }) => {
      await root.tighten('interval');
      return root;
    });
  }

  /** Constants are not folded: stored samples number the neurons of the whole network. */
  private async staged<Result>(
    steps: readonly PruningStep[],
    work: (stages: RootStages) => Promise<Result>,
  ): Promise<Result> {
    const { scheduler, subject, task } = this;
    const { network, graph } = subject.problem;
    let stages: RootStages | undefined;
    try {
      const whole = wholeNetwork(network, task.constraints, task.region.outer);
      return await work((stages = new RootStages(scheduler, steps.reduce(pruned, whole), graph.inputShape)));
    } catch (error) {
      stages?.dispose();
      throw error instanceof OutOfRange
        ? new InputError(`no bounds can be given: ${error.message}`, subject.name)
        : error;
    }
  }
}

/** A property may have thousands of boxes. */
const MOST_TASKS = 8;

/** A few of a property's tasks at random, each with its index. */
export function someTasks(scheduler: Scheduler, subject: Subject, random: Random): [number, TaskRoots][] {
  const tasks = [...tasksOf(subject.problem.property)];
  const chosen = random.permutation(tasks.length).slice(0, MOST_TASKS);
  return Array.from(chosen, (task) => [task, new TaskRoots(scheduler, subject, tasks[task])]);
}

/** Roughly what the roots that are kept may take, on the host and on the device together. */
const KEPT_BYTES = 2 ** 31;
const BYTES_PER_WEIGHT = 32;

/** Keeps roots between epochs, up to KEPT_BYTES. Laying one out takes longer than training on its samples. */
export class RootCache {
  private readonly kept = new Map<object, Root>();
  private bytes = 0;

  async using<Result>(key: object, make: () => Promise<Root>, work: (root: Root) => Promise<Result>): Promise<Result> {
    const root = this.kept.get(key) ?? (await make());
    const bytes = BYTES_PER_WEIGHT * root.bounded.network.weights;
    if (!this.kept.has(key) && this.bytes + bytes <= KEPT_BYTES) {
      this.kept.set(key, root);
      this.bytes += bytes;
    }
    try {
      return await work(root);
    } finally {
      if (!this.kept.has(key)) root.dispose();
    }
  }
}
