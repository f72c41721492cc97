import type { Open } from '../tree/subdomain.js';

/**
 * Setting the GNN up takes as long as some hundreds of subdomains. A search is taken to be that long once it has made
 * so many splits, or is so many first-order gains from a proof.
 */
const LONG = { splits: 128, gains: 4 } as const;
/** So many splits are compared at once: first after `first`, then `apart` later or a part of all so far, if more. */
const SCHEDULE = { sample: 16, first: 512, apart: 512, growth: 1 / 4 } as const;
/**
 * FSB's trials make a subdomain about a third dearer. A tree of some thousands grows by as much if each split saves this
 * part less.
 */
const TOLERATED_LOSS = 0.03;
/** The loss must be that large by so many standard errors, on at least so many splits. */
const CONFIDENCE = { errors: 2, splits: 32 } as const;

/** Decides whether the shortlist GNN pays on the instance in hand: by the search's length, then by a sample of its splits. */
export class Audit {
  private splits = 0;
  private hasBegun = false;
  private dueAt: number = SCHEDULE.first;
  private readonly losses = { count: 0, sum: 0, squares: 0 };

  /** Given the parents of a round of FSB. It is true at most once, when the GNN is to take over. */
  begins(parents: readonly Open[]): boolean {
    if (this.hasBegun) return false;
    this.splits += parents.length;
    const isFar = ({ bound, decision }: Open): boolean =>
      -bound > LONG.gains * (decision.shortlist?.[0]?.score ?? Infinity);
    return (this.hasBegun = this.splits > LONG.splits || parents.some(isFar));
  }

  get hasFailed(): boolean {
    const { count, sum, squares } = this.losses;
    if (count < CONFIDENCE.splits) return false;
    const mean = sum / count;
    const error = Math.sqrt(Math.max(squares / count - mean ** 2, 0) / (count - 1));
    return mean - CONFIDENCE.errors * error > TOLERATED_LOSS;
  }

  /** Those of a round's parents whose splits are to be compared. Mostly there are none. */
  sampleOf<Parent>(parents: readonly Parent[]): Parent[] {
    this.splits += parents.length;
    if (this.splits < this.dueAt) return [];
    this.dueAt = this.splits + Math.max(SCHEDULE.apart, SCHEDULE.growth * this.splits);
    const step = Math.max(1, Math.floor(parents.length / SCHEDULE.sample));
    return parents.filter((_, at) => at % step === 0).slice(0, SCHEDULE.sample);
  }

  /** The savings of the GNN's split and of FSB's, or none if they are the same split. */
  note([learned = 0, fsb = 0]: readonly number[]): void {
    const loss = learned === fsb ? 0 : (fsb - learned) / Math.max(learned, fsb);
    this.losses.count++;
    this.losses.sum += loss;
    this.losses.squares += loss ** 2;
  }
}
