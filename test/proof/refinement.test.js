import t from 'tap';
import { leavesOf } from '../../dist/src/proof/refinement.js';
import { LEAF } from '../../dist/src/proof/steps.js';

const stepOf = (tree, multipliers) => ({
  tree: Int32Array.from(tree),
  slopes: new Uint8Array(0),
  multipliers: Float64Array.from(multipliers),
});

t.test('each leaf gets its splits and a multiplier for each', async (t) => {
  const tree = [5, LEAF, 7, LEAF, LEAF];
  const leaves = leavesOf(stepOf(tree, [1, 2, 3, 4, 5]), 8, 0);
  // prettier-ignore
  t.same(leaves.map(({ splits, multipliers }) => [splits, [...multipliers]]), [
    [[11, 0], [1]],
    [[10, 0, 15, 0], [2, 3]],
    [[10, 0, 14, 0], [4, 5]],
  ]);
  t.throws(() => leavesOf(stepOf(tree, [1, 2, 3, 4]), 8, 0), /too few multipliers/);
});

t.test('a deep tree is refused before its paths outgrow the step', async (t) => {
  // Its paths would hold 500,000 splits in all.
  const chain = [...Array(1000).fill(5), ...Array(1001).fill(LEAF)];
  let read = 0;
  const tree = {
    length: chain.length,
    *[Symbol.iterator]() {
      while (read < chain.length) yield chain[read++];
    },
  };
  t.throws(() => leavesOf({ ...stepOf([], Array(1000).fill(0)), tree }, 8, 0), /too few multipliers/);
  t.equal(read, 44, 'the first depth at which the paths hold over 1,000');
});
