import type { JobPool } from './pool.js';

/** How far reading may run ahead of the jobs. Each thread is allowed a few, whatever their size. */
const AHEAD = { jobs: 4096, bytes: 2 ** 26, jobsPerThread: 3 } as const;

/** The jobs that a proof's steps have asked for. They end in any order, but the fault that counts is the earliest. */
export class Obligations {
  /** The leaves read so far or, once a fault has been thrown, those before it. */
  leaves = 0;
  private added = 0;
  private pending = 0;
  private bytes = 0;
  private first?: { readonly order: number; readonly leaves: number; readonly error: unknown };

  constructor(private readonly pool: JobPool) {}

  /** Whether the next step has to wait for `makeRoom`. */
  get isFull(): boolean {
    const isLarge = this.bytes > AHEAD.bytes && this.pending >= AHEAD.jobsPerThread * this.pool.threads;
    return isLarge || this.pending >= AHEAD.jobs || this.first !== undefined;
  }

  /** `bytes` is about what the job holds in memory until it is done. */
  add<Result>(job: Promise<Result>, bytes = 0): Promise<Result> {
    const [order, leaves] = [this.added++, this.leaves];
    this.pending++;
    this.bytes += bytes;
    const done = (): void => {
      this.pending--;
      this.bytes -= bytes;
    };
    job.then(done, (error: unknown) => {
      if (!this.first || order < this.first.order) this.first = { order, leaves, error };
      done();
    });
    return job;
  }

  async makeRoom(): Promise<void> {
    while (this.isFull) await (this.first ? this.settle() : this.pool.work());
  }

  /** Returns only if every job so far has succeeded. */
  async settle(): Promise<void> {
    while (this.pending > 0) await this.pool.work();
    this.pool.throwIfStopped();
    if (!this.first) return;
    this.leaves = this.first.leaves;
    throw this.first.error;
  }
}
