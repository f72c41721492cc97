/**
 * The splits from the root down to a subdomain, as a list that shares its beginning with the parent's. A split is
 * unit + 1 for a ReLU that is held at z >= 0 and for a nonlinearity, and its negative for z <= 0.
 */
export interface Path {
  readonly length: number;
  readonly last: number;
  readonly rest?: Path;
}

export const NO_SPLITS: Path = { length: 0, last: 0, rest: undefined };

export const extended = (rest: Path, last: number): Path => ({ length: rest.length + 1, last, rest });

export const pathOf = (splits: readonly number[]): Path => splits.reduce(extended, NO_SPLITS);

/** In order, but for the first `skipped`. */
export function splitsOf(path: Path, skipped = 0): number[] {
  const splits = new Array<number>(path.length - skipped);
  for (let own = path; own.length > skipped; own = own.rest!) splits[own.length - 1 - skipped] = own.last;
  return splits;
}
