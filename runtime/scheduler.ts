import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Device, Dispatch, Read } from './device.js';
import { Pacing } from './pacing.js';

/** The time allowed has run out. */
export class TimedOut extends Error {}

export type Stages = readonly (readonly Dispatch[])[];

export interface Submitted {
  readonly results: Promise<ArrayBuffer[]>;
}

const TURN_MS = 50;

/** Feeds a device in pieces that each end soon, and stops between them at the deadline or on a signal. */
export class Scheduler {
  private pacing: Pacing;
  private lastTurn = performance.now();
  private lastCompletion = 0;

  constructor(
    private current: Device,
    /** On the clock of `performance.now()`. */
    readonly deadline = Infinity,
    private readonly signal?: AbortSignal,
  ) {
    this.pacing = new Pacing(current.info);
  }

  get device(): Device {
    return this.current;
  }

  /** Nothing that was recorded on the earlier device may be run from now on. */
  moveTo(device: Device): void {
    this.current = device;
    this.pacing = new Pacing(device.info);
  }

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
  async run(stages: Stages, groups: number, reads: readonly Read[] = []): Promise<ArrayBuffer[]> {
    return (await this.submit(stages, groups, reads)).results;
  }

  /** As `run`, but resolves once the last submission has been made. Whatever is written or run then comes after it. */
  async submit(stages: Stages, groups: number, reads: readonly Read[] = []): Promise<Submitted> {
    const { pacing } = this;
    const pending = stages.filter((stage) => stage.length > 0).map((stage) => pacing.pieceOf(stage));
    for (;;) {
      await this.checkpoint();
      const pieces = pacing.take(pending, groups);
      const start = performance.now();
      const dispatches = pieces.flatMap((piece) => piece.dispatches);
      const results = this.device.run(dispatches, groups, pending.length ? [] : reads).then((contents) => {
        // A submission that waited for an earlier one began when that one ended.
        const began = Math.max(start, this.lastCompletion);
        this.lastCompletion = performance.now();
        pacing.record(pieces, groups, this.lastCompletion - began);
        return contents;
      });
      if (pending.length === 0) return { results };
      await results;
    }
  }
}
