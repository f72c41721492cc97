import type { Scheduler } from '../../../../runtime/scheduler.js';
import type { Random } from '../../../base/random.js';
import { readsInputsTwice } from '../../../bounds/hull.js';
import { LANES } from '../../../device/layout/buffers.js';
import type { Model, ShortlistArchitecture } from '../../model.js';
import type { Parameters } from '../../tensor-store.js';
import type { Metrics } from '../batch-context.js';
import type { Samples } from '../epochs.js';
import { digestOf, randomFor, type CheckpointFolder } from '../folder.js';
import type { Schedule } from '../options.js';
import { someTasks } from '../roots.js';
import { isHeldOut, type Subject } from '../subjects.js';
import { shortlistSamples, type Sampling } from './look-ahead.js';
import { ShortlistLoss, type RankedSample } from './loss.js';
import { meritsOf, SAMPLE_FILE, type ShortlistSample } from './sample.js';

/** All the shortlist GNN's samples so far. A block mixes those of all networks. */
export class ShortlistCollection implements Samples<RankedSample[]> {
  readonly groups = 8;
  private readonly training: RankedSample[] = [];
  private readonly validation: RankedSample[] = [];
  private readonly losses = new Map<Parameters, ShortlistLoss>();
  /** Properties that needed no branching are not bounded again. */
  private readonly withoutSamples = new Set<Subject>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly subjects: readonly Subject[],
    private readonly folder: CheckpointFolder,
    private readonly first: Model<ShortlistArchitecture>,
    private readonly schedule: Schedule,
  ) {}

  count(heldOut?: boolean): number {
    return (heldOut === true ? 0 : this.training.length) + (heldOut === false ? 0 : this.validation.length);
  }

  blocks(heldOut: boolean, random?: Random): RankedSample[][] {
    const all = heldOut ? this.validation : this.training;
    const order = random?.shuffled(all) ?? all;
    const size = this.groups * LANES;
    return Array.from({ length: Math.ceil(all.length / size) }, (_, block) =>
      order.slice(block * size, (block + 1) * size),
    );
  }

  async loss(block: RankedSample[], weights: Parameters): Promise<Metrics[]> {
    const { scheduler, losses, first, groups } = this;
    await scheduler.checkpoint();
    if (!losses.has(weights))
      losses.set(
        weights,
        new ShortlistLoss(scheduler, scheduler.device.workspace(), first.architecture, weights, groups),
      );
    return losses.get(weights)!.run(block);
  }

  async gather(
    aggregation: number,
    parameters: Float32Array | undefined,
    onDone: (done: number) => void,
  ): Promise<void> {
    const { scheduler, subjects, schedule, first } = this;
    const model = { ...first, parameters: parameters ?? first.parameters };
    for (const [index, subject] of subjects.entries()) {
      onDone(index);
      await scheduler.checkpoint();
      if (this.withoutSamples.has(subject)) continue;
      const digest = digestOf(subject.digest, ['shortlist', aggregation, schedule.samples, schedule.seed], parameters);
      const random = randomFor(digest);
      const sampling = { scheduler, model, isTrained: parameters !== undefined, random };
      const samples = await this.folder.samples(digest, SAMPLE_FILE, () => this.samplesOf(subject, sampling));
      if (samples.length === 0) this.withoutSamples.add(subject);
      const into = isHeldOut(index, subjects.length) ? this.validation : this.training;
      for (const sample of samples) into.push({ features: sample.features, merits: meritsOf(sample) });
    }
    onDone(subjects.length);
  }

  private async samplesOf(subject: Subject, sampling: Omit<Sampling, 'opened'>): Promise<ShortlistSample[]> {
    const samples: ShortlistSample[] = [];
    for (const [, roots] of someTasks(this.scheduler, subject, sampling.random)) {
      const opened = await roots.open(undefined, !readsInputsTwice(subject.problem.network));
      if (!opened) continue;
      try {
        samples.push(...(await shortlistSamples({ ...sampling, opened }, this.schedule.samples)));
      } finally {
        opened.root.dispose();
      }
    }
    return samples;
  }
}
