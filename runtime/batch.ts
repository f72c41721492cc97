import { DeviceError, MAX_GRID_SIDE, type Device, type Workspace } from './device.js';
import { hasWatchdog, SUBMISSION_MS, watched, type GroupLimit } from './pacing.js';

/** The device memory that one batch may take. */
const BATCH_BYTES = 2 ** 28;
const GROUPS_PER_PARALLEL_GROUP = { brief: 4, long: 16 } as const;
/** What a GPU is given of work that has not been timed yet. */
const FIRST_GROUPS = 16;
/** A GPU's buffers are made anew, this many times as large, when more groups are wanted than they hold. */
const GROWTH = 4;

export interface BatchNeeds {
  /** Over all of a group's buffers. */
  readonly bytesPerGroup: number;
  /** No more groups than this will ever be wanted. */
  readonly usefulGroups?: number;
  /** For short work, where making buffers would cost more than larger batches save. */
  readonly brief?: boolean;
}

interface Built<Resources> {
  readonly workspace: Workspace;
  readonly resources: Resources;
  readonly groups: number;
  /** The calls of `use` that are under way on it, and one more while it is the batch's latest. */
  users: number;
  /** Set once memory has run out on it. WebGPU tells one run so, and rejects the others that use its buffers. */
  isShort?: boolean;
}

/** Buffers and dispatches for a batch that fits the device, halves when memory runs out, and stays quick. */
export class Batch<Resources> {
  private capacity: number;
  private built?: Built<Resources>;
  private quickGroups: number;
  /** With more groups, a single dispatch might take too long for a GPU's watchdog. */
  private safeGroups: number;
  private readonly limit: GroupLimit = {};
  /** No batch has been quicker, so the part of the cost that does not grow with the groups is at most this. */
  private leastMs = Infinity;
  private lastEnd = 0;

  constructor(
    private readonly device: Device,
    { bytesPerGroup, usefulGroups = Infinity, brief = false }: BatchNeeds,
    private readonly build: (workspace: Workspace, groups: number) => Resources,
  ) {
    const { maxBufferBytes, parallelGroups } = device.info;
    const fitting = Math.floor(Math.min(BATCH_BYTES, maxBufferBytes) / bytesPerGroup);
    const worthwhile = GROUPS_PER_PARALLEL_GROUP[brief ? 'brief' : 'long'] * parallelGroups;
    this.capacity = Math.max(1, Math.min(fitting, usefulGroups, worthwhile, MAX_GRID_SIDE));
    this.quickGroups = parallelGroups;
    this.safeGroups = hasWatchdog(device.info) ? FIRST_GROUPS : Infinity;
  }

  /** How many groups the next `use` will allow. */
  get groups(): number {
    return Math.min(this.capacity, this.quickGroups, this.safeGroups);
  }

  /**
   * Calls `work` with the number of groups that it may use, and again with fewer if memory runs out. It must therefore
   * change nothing outside the batch until its last `await`. Calls may overlap. `wanted` is what the work could use.
   */
  async use<Result>(
    work: (resources: Resources, groups: number) => Promise<Result>,
    wanted = Infinity,
  ): Promise<Result> {
    for (;;) {
      const { groups } = this;
      const size = this.sizeFor(Math.min(groups, wanted));
      let built: Built<Resources> | undefined;
      try {
        built = this.built && this.built.groups >= size ? this.built : this.allocate(size);
        built.users++;
        const start = performance.now();
        const result = await work(built.resources, Math.min(groups, built.groups));
        const began = Math.max(start, this.lastEnd);
        this.lastEnd = performance.now();
        this.adapt(groups, this.lastEnd - began);
        return result;
      } catch (error) {
        const tried = built?.groups ?? size;
        const fault = error instanceof DeviceError ? error.fault : undefined;
        if (!(fault === 'out-of-memory' || (fault === 'rejected' && built?.isShort)) || tried === 1) throw error;
        if (built) built.isShort = true;
        this.capacity = Math.min(this.capacity, Math.ceil(tried / 2));
        if (this.built === built) this.dispose();
      } finally {
        if (built) release(built);
      }
    }
  }

  /** Work that is under way keeps its buffers until it ends. */
  dispose(): void {
    if (this.built) release(this.built);
    this.built = undefined;
  }

  /** The CPU executor's memory costs nothing until it is touched, so there it is all reserved at once. */
  private sizeFor(groups: number): number {
    let size = this.device.info.executor === 'cpu' ? Infinity : 1;
    while (size < groups) size *= GROWTH;
    return Math.min(size, this.capacity);
  }

  private allocate(groups: number): Built<Resources> {
    this.dispose();
    const workspace = this.device.workspace();
    const record: Workspace['record'] = (kernel, args) => watched(workspace.record(kernel, args), this.limit);
    try {
      const resources = this.build(hasWatchdog(this.device.info) ? { ...workspace, record } : workspace, groups);
      return (this.built = { workspace, resources, groups, users: 1 });
    } catch (error) {
      workspace.dispose();
      throw error;
    }
  }

  /** Where even the smallest batch is slow, sizes are judged against that, since fewer groups would save nothing. */
  private adapt(groups: number, milliseconds: number): void {
    const { info } = this.device;
    const { parallelGroups } = info;
    if (hasWatchdog(info)) this.safeGroups = this.limit.groups ?? 2 * groups;
    this.limit.groups = undefined;
    // The smallest batch measures it anew, since a machine's load changes.
    this.leastMs = groups <= parallelGroups ? milliseconds : Math.min(this.leastMs, milliseconds);
    const quick = Math.max(SUBMISSION_MS / 2, 1.5 * this.leastMs);
    const slow = Math.max(2 * SUBMISSION_MS, 3 * this.leastMs);
    if (milliseconds < quick) this.quickGroups = Math.max(parallelGroups, 2 * groups);
    else if (milliseconds > slow) this.quickGroups = Math.max(parallelGroups, Math.floor(groups / 2));
  }
}

function release(built: Built<unknown>): void {
  if (--built.users === 0) built.workspace.dispose();
}
