// The time that the search sees on a modelled GPU: the host's own work, and its waits for the model.
import { setImmediate as nextTurn } from 'node:timers/promises';

const wallTime = performance.now.bind(performance);

export const SOURCES = {
  wall: wallTime,
  /** For a machine that has other work. It includes V8's background threads. */
  cpu() {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1000;
  },
};

/** Stands in for `performance.now`, by which batches are sized and submissions paced. */
export class Clock {
  excluded = 0;
  waited = 0;

  constructor(source) {
    this.source = source;
    this.origin = source();
    performance.now = () => this.now;
  }

  get host() {
    return this.source() - this.origin - this.excluded;
  }

  get now() {
    return this.host + this.waited;
  }

  /** Does work that a host with a real GPU would not have. */
  without(work) {
    const start = this.source();
    try {
      return work();
    } finally {
      this.excluded += this.source() - start;
    }
  }

  /** Resolves at that time. The clock is put forward once the host has nothing left to do. */
  async until(time) {
    // The scheduler itself lets the event loop turn now and then, which is not waiting.
    for (let turn = 0; turn < 3 && this.now < time; turn++) await nextTurn();
    this.waited += Math.max(0, time - this.now);
  }
}
