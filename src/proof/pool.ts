import { setImmediate as nextTurn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { InvalidProof } from './codec.js';
import { Deriver, type Context, type Input, type Job, type JobName, type Outcome, type Output } from './deriver.js';

/** To a worker: the fields of the context that are new to it, and jobs. */
export interface Request {
  readonly changes: Partial<Context>;
  readonly jobs: readonly Job[];
}

/** From a worker, for each request in turn. */
export interface Reply {
  readonly outcomes: readonly Outcome[];
  readonly milliseconds: number;
}

interface Queued extends Job {
  readonly context: Context;
  resolve(output: unknown): void;
  reject(fault: InvalidProof): void;
}

interface Thread {
  readonly worker: Worker;
  /** Sent, and not yet answered. */
  readonly batches: (readonly Queued[])[];
  context?: Context;
}

/**
 * The work on one region's network after which the first worker is started, each further one is, and those that are
 * there get its jobs. A worker has to be sent the network and to lay it out, which a small proof would not repay.
 */
const PATIENCE_MS = { first: 300, further: 50, share: 30 };
/** Long enough to make messages cheap, and short enough for this thread to keep the workers supplied. */
const BATCH_MS = 4;
/** A worker has further batches to go on with while this thread is busy. */
const BATCHES_PER_WORKER = 3;
/** V8 would reserve far more address space for each worker's code. */
const WORKER_CODE_MIB = 16;

/**
 * Runs jobs in batches, on this thread during `work` and on worker threads. If any of them fails or dies, its jobs
 * stay undone and `work` throws from then on.
 */
export class JobPool {
  private readonly queue: Queued[] = [];
  private readonly deriver = new Deriver();
  private readonly workers: Thread[] = [];
  private failure?: Error;
  private worked: { readonly network?: Context['network']; milliseconds: number } = { milliseconds: 0 };
  /** As many jobs as took BATCH_MS lately, in that context. */
  private pace: { readonly context?: Context; readonly jobs: number } = { jobs: 1 };
  private wake = (): void => undefined;

  /** `threads` counts this one. */
  constructor(
    readonly threads: number,
    private readonly signal?: AbortSignal,
    private readonly patience = PATIENCE_MS,
  ) {}

  /** Rejects with `InvalidProof` if the job finds a fault. */
  run<Name extends JobName>(context: Context, name: Name, input: Input<Name>): Promise<Output<Name>> {
    return new Promise((resolve, reject) => this.queue.push({ context, name, input, resolve, reject }));
  }

  /** Supplies the workers and does one batch here or, if there is none, waits for one of theirs. */
  async work(): Promise<void> {
    this.throwIfStopped();
    const batch = this.take();
    const { first, further } = this.patience;
    if (this.queue.length > 0) this.startWorkers(Math.ceil((this.workedOnNext() - first) / further));
    this.supply();
    this.throwIfStopped();
    if (batch.length > 0) {
      this.runHere(batch);
    } else if (this.workers.some(({ batches }) => batches.some(({ length }) => length > 0))) {
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    await nextTurn();
  }

  throwIfStopped(): void {
    this.signal?.throwIfAborted();
    if (this.failure) throw this.failure;
  }

  /** Makes the workers up to `count`, as far as `threads` allows, and returns them all. */
  startWorkers(count: number): Worker[] {
    while (this.workers.length < Math.min(count, this.threads - 1)) {
      const worker = new Worker(new URL('./worker-main.js', import.meta.url), {
        execArgv: [],
        resourceLimits: { codeRangeSizeMb: WORKER_CODE_MIB },
      });
      // It gets no job until it has answered an empty batch, so that none waits for it to start.
      const thread: Thread = { worker, batches: [[]] };
      worker.postMessage({ changes: {}, jobs: [] } satisfies Request);
      worker.on('message', (reply: Reply) => {
        const batch = thread.batches.shift();
        if (batch?.length !== reply.outcomes.length) return this.fail('answered out of turn');
        this.finish(batch, reply);
        this.supply();
        this.wake();
      });
      worker.on('error', (error) => this.fail(`failed: ${error.message}`));
      worker.on('messageerror', (error) => this.fail(`could not be heard: ${error.message}`));
      worker.on('exit', () => this.fail('died'));
      this.workers.push(thread);
    }
    return this.workers.map(({ worker }) => worker);
  }

  async close(): Promise<void> {
    this.failure ??= new Error('the pool is closed');
    await Promise.all(this.workers.map(({ worker }) => worker.terminate()));
  }

  private runHere(batch: readonly Queued[]): void {
    const start = performance.now();
    try {
      this.deriver.enter(batch[0].context);
      const outcomes = batch.map((job) => this.deriver.attempt(job));
      this.finish(batch, { outcomes, milliseconds: performance.now() - start });
    } catch (error) {
      throw (this.failure ??= error as Error);
    }
  }

  private fail(what: string): void {
    this.failure ??= new Error(`the proof was not checked, since a worker thread ${what}`);
    this.wake();
  }

  /** The milliseconds spent on the network of the next job. */
  private workedOnNext(): number {
    return this.queue[0].context.network === this.worked.network ? this.worked.milliseconds : 0;
  }

  /** The oldest jobs, all of one context. The last few are shared out evenly. */
  private take(): Queued[] {
    const { queue, pace } = this;
    const share = Math.ceil(queue.length / (1 + BATCHES_PER_WORKER * this.workers.length));
    const most = Math.min(share, queue[0]?.context === pace.context ? pace.jobs : 1);
    let count = 0;
    while (count < most && queue[count].context === queue[0].context) count++;
    return queue.splice(0, count);
  }

  private supply(): void {
    for (let depth = 0; depth < BATCHES_PER_WORKER; depth++) {
      for (const thread of this.workers) {
        const { batches, worker, context: old } = thread;
        if (this.failure || batches.length !== depth || batches[0]?.length === 0 || this.queue.length <= depth)
          continue;
        if (this.workedOnNext() < this.patience.share) return;
        const batch = this.take();
        const { context } = batch[0];
        const changes = Object.entries(context).filter(([name, value]) => value !== old?.[name as keyof Context]);
        const jobs = batch.map(({ name, input }) => ({ name, input }));
        batches.push(batch);
        thread.context = context;
        try {
          worker.postMessage({ changes: Object.fromEntries(changes), jobs } satisfies Request);
        } catch (error) {
          this.fail(`could not be sent its jobs: ${(error as Error).message}`);
        }
      }
    }
  }

  private finish(batch: readonly Queued[], { outcomes, milliseconds }: Reply): void {
    if (batch.length === 0) return;
    const { network } = batch[0].context;
    if (network !== this.worked.network) this.worked = { network, milliseconds: 0 };
    this.worked.milliseconds += milliseconds;
    const jobs = Math.ceil(batch.length * Math.min(BATCH_MS / milliseconds, 8));
    this.pace = { context: batch[0].context, jobs };
    outcomes.forEach((outcome, index) => {
      if ('fault' in outcome) batch[index].reject(new InvalidProof(outcome.fault));
      else batch[index].resolve(outcome.output);
    });
  }
}
