import type { Scheduler } from '../../../runtime/scheduler.js';
import type { Problem } from '../../model/problem.js';
import type { ProofTree } from '../tree/proof-tree.js';
import { refuteSystem } from './refute.js';

/** Ends the search once the tree is closed as a whole. */
export class RefutedExactly extends Error {}

/** In operations on short numbers, a few seconds. */
const WORK = 2 ** 26;
/** A solution may hold numbers that no f32 does, so a few are tried. */
const MOST_SOLUTIONS = 16;
/** How far inside a strict comparison a point is put, in bits. */
const DEPTHS = [0n, 4n, 12n];

/** One attempt at the whole property in exact arithmetic, for margins of 0. */
export class ExactTurn {
  private isTaken = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly exactly: Problem['exactly'],
    private readonly tree: ProofTree,
    private readonly consider: (point: Float64Array) => void,
  ) {}

  /** Throws `RefutedExactly` or what `consider` does, or returns if it has decided nothing. */
  async take(): Promise<void> {
    if (this.isTaken) return;
    this.isTaken = true;
    const system = this.exactly?.();
    if (!system) return;
    const search = refuteSystem(system);
    for (let [work, solutions] = [0, 0]; work < WORK && solutions < MOST_SOLUTIONS;) {
      await this.scheduler.checkpoint();
      const { done, value } = search.next();
      if (done) {
        if (!value) return;
        this.tree.refuteExactly(system, value);
        throw new RefutedExactly();
      }
      if (typeof value === 'number') work += value;
      else {
        solutions++;
        for (const bits of DEPTHS) this.consider(value.point(system.inputs, bits));
      }
    }
  }
}
