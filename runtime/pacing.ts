// Predicts how long work takes on a device, so that it can be cut into submissions that each end soon.
import type { DeviceInfo, Dispatch } from './device.js';

/** Short enough for a GPU's watchdog and for a timeout to hold, long enough to hide the cost of a submission. */
export const SUBMISSION_MS = 200;

/** A stage, or one dispatch of a stage that is too slow to go whole. */
export interface Piece {
  readonly dispatches: readonly Dispatch[];
  /** Equal for pieces that run the same kernels on the same grids, which are taken to cost the same. */
  readonly shape: string;
}

interface Timing {
  readonly milliseconds: number;
  readonly groups: number;
}

/** What has been timed of one batch's dispatches since the batch last looked. */
export interface GroupLimit {
  /** The most groups with which all of them could be kept short. Absent if none was timed. */
  groups?: number;
}

const limits = new WeakMap<Dispatch, GroupLimit>();

/** From now on, the timings of this dispatch lower that limit. */
export function watched(dispatch: Dispatch, limit: GroupLimit): Dispatch {
  limits.set(dispatch, limit);
  return dispatch;
}

/** A system resets a GPU that stays busy with one submission for about two seconds. */
export const hasWatchdog = ({ executor }: DeviceInfo): boolean => executor !== 'cpu';

export class Pacing {
  private readonly timings = new Map<string, Timing>();
  private readonly pieces = new WeakMap<readonly Dispatch[], Piece>();
  /** A short name for each list of kernels and grids. */
  private readonly shapes = new Map<string, string>();
  /** The mean of the last submission's dispatches. */
  private lastDispatch?: Timing;

  constructor(private readonly info: DeviceInfo) {}

  pieceOf(stage: readonly Dispatch[]): Piece {
    const { pieces, shapes } = this;
    if (!pieces.has(stage)) {
      const grids = stage.map(({ kernel, items, slots }) => `${kernel.name} ${items} ${slots}`).join();
      if (!shapes.has(grids)) shapes.set(grids, String(shapes.size));
      pieces.set(stage, { dispatches: stage, shape: shapes.get(grids)! });
    }
    return pieces.get(stage)!;
  }

  /** Takes the pieces for one submission from the front of `pending`. On a GPU, an untimed one goes alone. */
  take(pending: Piece[], groups: number): Piece[] {
    let [count, expected] = [0, 0];
    for (; count < pending.length; count++) {
      const { dispatches, shape } = pending[count];
      if (this.isTooSlow(pending[count], groups))
        pending.splice(
          count,
          1,
          ...dispatches.map((dispatch, at) => ({ dispatches: [dispatch], shape: `${at} of ${shape}` })),
        );
      expected += this.expected(pending[count], groups) ?? Infinity;
      if (count > 0 && expected > SUBMISSION_MS) break;
    }
    return pending.splice(0, count);
  }

  /** The time is divided among the pieces in the ratio of what was expected of them. */
  record(pieces: readonly Piece[], groups: number, milliseconds: number): void {
    if (pieces.length === 0 || groups === 0) return;
    const weights = pieces.map((piece) => this.expected(piece, groups) || Number.EPSILON);
    const total = weights.reduce((sum, weight) => sum + weight);
    pieces.forEach(({ dispatches, shape }, at) => {
      const own = (milliseconds * weights[at]) / total;
      this.timings.set(shape, { milliseconds: own, groups });
      const limit = limits.get(dispatches[0]);
      // A stage can still be cut up, so only a single dispatch calls for fewer groups.
      const most = Math.max(dispatches.length > 1 ? groups : 1, Math.floor((groups * SUBMISSION_MS) / own));
      if (limit) limit.groups = Math.min(limit.groups ?? Infinity, most);
    });
    const dispatches = pieces.reduce((sum, piece) => sum + piece.dispatches.length, 0);
    this.lastDispatch = { milliseconds: milliseconds / dispatches, groups };
  }

  private expected(piece: Piece, groups: number): number | undefined {
    const timed = this.scaled(this.timings.get(piece.shape), groups);
    return timed ?? (hasWatchdog(this.info) ? undefined : this.guess(piece, groups));
  }

  /** As if its dispatches were like the last submission's. */
  private guess({ dispatches }: Piece, groups: number): number | undefined {
    const each = this.scaled(this.lastDispatch, groups);
    return each && each * dispatches.length;
  }

  private isTooSlow(piece: Piece, groups: number): boolean {
    const { dispatches, shape } = piece;
    if (!hasWatchdog(this.info) || dispatches.length < 2) return false;
    // Once a stage has been cut up, its dispatches have the newer timings.
    if (this.timings.has(`0 of ${shape}`)) return true;
    return (this.expected(piece, groups) ?? this.guess(piece, groups) ?? 0) > SUBMISSION_MS;
  }

  /** More groups than were timed may cost in proportion, however many the device is said to run at once. */
  private scaled(timing: Timing | undefined, groups: number): number | undefined {
    if (!timing) return undefined;
    const waves = (count: number): number => Math.ceil(count / this.info.parallelGroups);
    return (
      timing.milliseconds * (groups > timing.groups ? groups / timing.groups : waves(groups) / waves(timing.groups))
    );
  }
}
