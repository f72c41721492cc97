/** For each child of a split: the part of its parent's distance from a proof that it closes, from 0 to 1. */
export type Gains = readonly [number, number];

export function gainsOf(parent: number, children: readonly number[]): Gains {
  const [first, second] = children.map((child) => (child > parent ? 1 - Math.min(child, 0) / (parent || -1) : 0));
  return [first, second];
}

/** The paper's relative improvement. */
export const improvementOf = ([first, second]: Gains): number => (first + second) / 2;

const MOST_STEEPNESS = 16;

/**
 * For each of a subdomain's splits, the gain that both children would need for their subtrees to be as small in all.
 * A tree that gains g with every level has about 2^(1/g) nodes. So the less the best split gains, the worse it is to
 * leave one child as hard as its parent; near the leaves this is close to the mean.
 */
export function savingsOf(splits: readonly Gains[]): number[] {
  let savings = splits.map(improvementOf);
  for (let refinement = 0; refinement < 3; refinement++) {
    const steepness = Math.min(Math.LN2 / Math.max(...savings), MOST_STEEPNESS);
    const size = (gain: number): number => Math.exp(-steepness * gain);
    savings = splits.map(([first, second]) => -Math.log((size(first) + size(second)) / 2) / steepness);
  }
  return savings;
}

export const MERITS = {
  saving: savingsOf,
  improvement: (splits: readonly Gains[]): number[] => splits.map(improvementOf),
} as const;
export type Merit = keyof typeof MERITS;
