/** For each child of a split: the part of its parent's distance from a proof that it closes, from 0 to 1. */
export type Gains = readonly [number, number];

export const gainOf = (parent: number, child: number): number =>
  child > parent ? 1 - Math.min(child, 0) / (parent || -1) : 0;

export function gainsOf(parent: number, [first, second]: readonly number[]): Gains {
  return [gainOf(parent, first), gainOf(parent, second)];
}

/** The paper's relative improvement. */
export const improvementOf = ([first, second]: Gains): number => (first + second) / 2;

/** A subtree is taken to shrink by e to this power as its bound goes all the way to a proof. */
const STEEPNESS = 3;

/**
 * The gain that all children would need for their subtrees to be as small in all. Unlike the mean, it is low for a
 * split that leaves one child as hard as its parent.
 */
export function savingOf(gains: readonly number[], steepness = STEEPNESS): number {
  return -Math.log(gains.reduce((sum, gain) => sum + Math.exp(-steepness * gain), 0) / gains.length) / steepness;
}

export const MERITS = { saving: savingOf, improvement: improvementOf } as const;
export type Merit = keyof typeof MERITS;
