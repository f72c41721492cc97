// The pairings of the knock-out tournament that a maximum is lowered to.
import { indexRange, SparseMap } from '../graph/linear-map.js';

/** Window i has the elements `members[starts[i] .. starts[i + 1]]`, and no member is outside the windows. */
export interface Windows {
  readonly starts: Int32Array;
  readonly members: Int32Array;
}

export interface Round {
  /** By winner: the first of its two members or the only one, and its match or −1. */
  readonly holders: Int32Array;
  readonly matchOf: Int32Array;
  /** The two members of each match in turn. */
  readonly pairs: Int32Array;
  readonly winners: Windows;
}

/** Pairs each window's members in order. Nothing once no window has two. */
export function roundOf({ starts, members }: Windows): Round | undefined {
  const next = new Int32Array(starts.length);
  for (let window = 1; window < starts.length; window++)
    next[window] = next[window - 1] + Math.ceil((starts[window] - starts[window - 1]) / 2);
  const count = next[next.length - 1];
  if (count === members.length) return undefined;
  const [holders, matchOf] = [new Int32Array(count), new Int32Array(count).fill(-1)];
  const pairs = new Int32Array(2 * (members.length - count));
  for (let window = 1, winner = 0, match = 0; window < starts.length; window++) {
    for (let at = starts[window - 1]; at < starts[window]; at += 2, winner++) {
      holders[winner] = members[at];
      if (at + 1 === starts[window]) continue;
      pairs[2 * match] = members[at];
      pairs[2 * match + 1] = members[at + 1];
      matchOf[winner] = match++;
    }
  }
  return { holders, matchOf, pairs, winners: { starts: next, members: indexRange(count) } };
}

/** Row i is element `pairs[2 i + 1]` less element `pairs[2 i]`. */
export function differences(columns: number, pairs: Int32Array): SparseMap {
  const starts = indexRange(pairs.length / 2 + 1).map((row) => 2 * row);
  const signs = new Float64Array(pairs.length).map((_, index) => (index % 2 ? 1 : -1));
  return new SparseMap(columns, starts, pairs, signs);
}
