import { setImmediate as nextTurn } from 'node:timers/promises';
import { DeviceError, MAX_GRID_SIDE, type Device, type Dispatch, type Read, type Workspace } from './device.js';

/** The time allowed has run out. */
export class TimedOut extends Error {}

/** Short enough for a GPU's watchdog and for a timeout to hold, long enough to hide the cost of a submission. */
const SUBMISSION_MS = 200;
const TURN_MS = 50;
/** The device memory that one batch may take. */
const BATCH_BYTES = 2 ** 28;
const GROUPS_PER_PARALLEL_GROUP = { brief: 4, long: 16 } as const;

/** Feeds a device in pieces that each end soon, and stops between them at the deadline or on a signal. */
export class Scheduler {
  /** Milliseconds for one group, by the dispatch that ends a stage. */
  private readonly stageTimes = new WeakMap<Dispatch, number>();
  private lastTurn = performance.now();

  constructor(
    readonly device: Device,
    /** On the clock of `performance.now()`. */
    readonly deadline = Infinity,
    private readonly signal?: AbortSignal,
  ) {}

  /** Throws if the work should stop. It also lets the event loop turn, which the CPU executor does not. */
  async checkpoint(): Promise<void> {
    if (performance.now() - this.lastTurn > TURN_MS) {
      await nextTurn();
      this.lastTurn = performance.now();
    }
    this.signal?.throwIfAborted();
    this.checkDeadline();
  }

  /** For work that cannot wait for the event loop. */
  checkDeadline(): void {
    if (performance.now() >= this.deadline) throw new TimedOut();
  }

  /** Runs the stages in order: in one submission if that is known to be quick, else in several. */
  async run(
    stages: readonly (readonly Dispatch[])[],
    groups: number,
    reads: readonly Read[] = [],
  ): Promise<ArrayBuffer[]> {
    const pending = stages.filter((stage) => stage.length > 0);
    const rounds = Math.ceil(groups / this.device.info.parallelGroups);
    let recent = Infinity;
    for (;;) {
      await this.checkpoint();
      let [count, expected] = [0, 0];
      for (; count < pending.length; count++) {
        // A new stage is taken to be like the last one that was timed.
        expected += rounds * (this.stageTimes.get(pending[count].at(-1)!) ?? recent);
        if (count > 0 && expected > SUBMISSION_MS) break;
      }
      const submitted = pending.splice(0, count);
      const start = performance.now();
      const results = await this.device.run(submitted.flat(), groups, pending.length ? [] : reads);
      recent = (performance.now() - start) / rounds / count;
      for (const stage of submitted) this.stageTimes.set(stage.at(-1)!, recent);
      if (pending.length === 0) return results;
    }
  }
}

export interface BatchNeeds {
  /** Over all of a group's buffers. */
  readonly bytesPerGroup: number;
  /** No more groups than this will ever be wanted. */
  readonly usefulGroups?: number;
  /** For short work, where making buffers would cost more than larger batches save. */
  readonly brief?: boolean;
}

/** Buffers and dispatches for a batch that follows the device's limits, halves when memory runs out, and stays quick. */
export class Batch<Resources> {
  private capacity: number;
  private built?: { workspace: Workspace; resources: Resources };
  private quickGroups: number;
  /** No batch has been quicker, so the part of the cost that does not grow with the groups is at most this. */
  private leastMs = Infinity;

  constructor(
    private readonly device: Device,
    { bytesPerGroup, usefulGroups = Infinity, brief = false }: BatchNeeds,
    private readonly build: (workspace: Workspace, groups: number) => Resources,
  ) {
    const { maxBufferBytes, parallelGroups } = device.info;
    const fitting = Math.floor(Math.min(BATCH_BYTES, maxBufferBytes) / bytesPerGroup);
    this.capacity = Math.max(
      1,
      Math.min(
        fitting,
        usefulGroups,
        GROUPS_PER_PARALLEL_GROUP[brief ? 'brief' : 'long'] * parallelGroups,
        MAX_GRID_SIDE,
      ),
    );
    this.quickGroups = parallelGroups;
  }

  /** How many groups the next `use` will allow. */
  get groups(): number {
    return Math.min(this.capacity, this.quickGroups);
  }

  /**
   * Calls `work` with the number of groups that it may use, and again with fewer if memory runs out.
   * It must therefore change nothing outside the batch until its last `await`.
   */
  async use<Result>(work: (resources: Resources, groups: number) => Promise<Result>): Promise<Result> {
    for (;;) {
      try {
        const resources = this.built?.resources ?? this.allocate();
        const { groups } = this;
        const start = performance.now();
        const result = await work(resources, groups);
        this.adapt(groups, performance.now() - start);
        return result;
      } catch (error) {
        if (!(error instanceof DeviceError && error.fault === 'out-of-memory') || this.capacity === 1) throw error;
        this.dispose();
        this.capacity = Math.ceil(this.capacity / 2);
      }
    }
  }

  dispose(): void {
    this.built?.workspace.dispose();
    this.built = undefined;
  }

  private allocate(): Resources {
    const workspace = this.device.workspace();
    try {
      this.built = { workspace, resources: this.build(workspace, this.capacity) };
      return this.built.resources;
    } catch (error) {
      workspace.dispose();
      throw error;
    }
  }

  /** Where even the smallest batch is slow, sizes are judged against that, since fewer groups would save nothing. */
  private adapt(groups: number, milliseconds: number): void {
    const { parallelGroups } = this.device.info;
    // The smallest batch measures it anew, since a machine's load changes.
    this.leastMs = groups <= parallelGroups ? milliseconds : Math.min(this.leastMs, milliseconds);
    const quick = Math.max(SUBMISSION_MS / 2, 1.5 * this.leastMs);
    const slow = Math.max(2 * SUBMISSION_MS, 3 * this.leastMs);
    if (milliseconds < quick) this.quickGroups = 2 * groups;
    else if (milliseconds > slow) this.quickGroups = Math.max(parallelGroups, Math.floor(groups / 2));
  }
}
