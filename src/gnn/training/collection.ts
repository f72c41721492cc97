import type { Scheduler } from '../../../runtime/scheduler.js';
import { LANES } from '../../device/layout/buffers.js';
import type { Root } from '../../bounds/root.js';
import type { BoundingArchitecture, BranchingArchitecture } from '../model.js';
import type { Parameters } from '../tensor-store.js';
import { withModels, type LoadedStrategy } from '../selection.js';
import type { Random } from '../../base/random.js';
import { tasksOf } from '../../model/task.js';
import type { Metrics } from './batch-context.js';
import { boundingLoss } from './bounding-loss.js';
import { branchingLoss } from './branching-loss.js';
import type { Samples } from './epochs.js';
import { digestOf, randomFor, type CheckpointFolder } from './folder.js';
import { boundingSamples, branchingSamples } from './gather.js';
import type { Schedule } from './options.js';
import { RootCache, someTasks, TaskRoots } from './roots.js';
import type { BoundingSample, BranchingSample, Sample, Shard } from './sample.js';
import { SHARD_FILE } from './shard-file.js';
import { isHeldOut, type Subject } from './subjects.js';

/** The samples of one task's network. */
export interface Bucket {
  readonly samples: Sample[];
  readonly heldOut: boolean;
  withRoot<Result>(work: (root: Root) => Promise<Result>): Promise<Result>;
}

/** Up to a block of samples of one bucket. */
export interface Block {
  readonly bucket: Bucket;
  readonly samples: readonly Sample[];
}

/** Steps of supergradient ascent for the baseline: five times the GNN's, and at least a search's usual 100. */
const baselineSteps = (steps: number): number => Math.max(5 * steps, 100);

/** All the samples so far. Those of later aggregations join the earlier ones of their task. */
export class Collection implements Samples<Block> {
  private readonly buckets = new Map<string, Bucket & Pick<Shard, 'pruningSteps'>>();
  private readonly roots = new RootCache();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly subjects: readonly Subject[],
    private readonly folder: CheckpointFolder,
    private readonly architecture: BranchingArchitecture | BoundingArchitecture,
    private readonly schedule: Schedule,
    private readonly strategy: LoadedStrategy,
  ) {}

  count(heldOut?: boolean): number {
    const buckets = [...this.buckets.values()].filter((bucket) => bucket.heldOut === (heldOut ?? bucket.heldOut));
    return buckets.reduce((sum, { samples }) => sum + samples.length, 0);
  }

  /** With `random`, the samples of each bucket and then the blocks are shuffled. */
  blocks(heldOut: boolean, random?: Random): Block[] {
    const shuffled = <Item>(items: readonly Item[]): readonly Item[] => random?.shuffled(items) ?? items;
    const blocks = [...this.buckets.values()].flatMap((bucket) => {
      const samples = bucket.heldOut === heldOut ? shuffled(bucket.samples) : [];
      const count = Math.ceil(samples.length / LANES);
      return Array.from({ length: count }, (_, block) => ({
        bucket,
        samples: samples.filter((_, at) => at % count === block),
      }));
    });
    return [...shuffled(blocks)];
  }

  loss({ bucket, samples }: Block, weights: Parameters): Promise<Metrics[]> {
    const { scheduler, architecture, schedule } = this;
    return bucket.withRoot(async (root) => {
      const workspace = scheduler.device.workspace();
      const context = { scheduler, workspace, root, weights };
      try {
        return await (architecture.role === 'bounding'
          ? boundingLoss(context, architecture, samples as BoundingSample[])
          : branchingLoss(context, architecture, samples as BranchingSample[], schedule.merit));
      } finally {
        workspace.dispose();
      }
    });
  }

  async gather(
    aggregation: number,
    parameters: Float32Array | undefined,
    onDone: (done: number) => void,
  ): Promise<void> {
    const { architecture, schedule, subjects } = this;
    const strategy: LoadedStrategy =
      architecture.role === 'bounding' && parameters
        ? { bounding: 'gnn', ...withModels({ bounding: { architecture, parameters } }) }
        : this.strategy;
    const { samples, shortlist, seed } = schedule;
    const labelling = architecture.role === 'bounding' ? baselineSteps(architecture.steps) : shortlist;
    const model = strategy.models?.bounding;
    const settings = [
      aggregation,
      samples,
      seed,
      labelling,
      strategy.bounding ?? 'beta',
      strategy.iterations,
      model?.architecture,
    ];
    for (const [index, subject] of subjects.entries()) {
      onDone(index);
      await this.scheduler.checkpoint();
      const digest = digestOf(subject.digest, settings, model?.parameters);
      const random = randomFor(digest);
      const heldOut = isHeldOut(index, subjects.length);
      for (const shard of await this.folder.samples(digest, SHARD_FILE, () => this.shardsOf(subject, strategy, random)))
        this.add(subject, shard, heldOut);
    }
    onDone(subjects.length);
  }

  private add(subject: Subject, { task, pruningSteps, samples }: Shard, heldOut: boolean): void {
    const key = `${subject.digest} ${task}`;
    if (!this.buckets.has(key)) {
      const roots = new TaskRoots(this.scheduler, subject, [...tasksOf(subject.problem.property)][task]);
      const withRoot: Bucket['withRoot'] = (work) =>
        this.roots.using(pruningSteps, () => roots.reopen(pruningSteps), work);
      this.buckets.set(key, { samples: [], heldOut, pruningSteps, withRoot });
    }
    this.buckets.get(key)!.samples.push(...samples);
  }

  private async shardsOf(subject: Subject, strategy: LoadedStrategy, random: Random): Promise<Shard[]> {
    const { scheduler, architecture, schedule } = this;
    const shards: Shard[] = [];
    for (const [task, roots] of someTasks(scheduler, subject, random)) {
      // Samples can share a bucket only if they share its numbering of the neurons.
      const opened = await roots.open(this.buckets.get(`${subject.digest} ${task}`)?.pruningSteps);
      if (!opened) continue;
      const gathering = { scheduler, opened, strategy, samples: schedule.samples, random };
      try {
        const samples = await (architecture.role === 'bounding'
          ? boundingSamples(gathering, baselineSteps(architecture.steps))
          : branchingSamples(gathering, schedule.shortlist));
        if (samples.length > 0) shards.push({ task, pruningSteps: opened.pruningSteps, samples });
      } finally {
        opened.root.dispose();
      }
    }
    return shards;
  }
}
