import t from 'tap';
import { ConvolutionMap } from '../../dist/src/model/graph/convolution-map.js';
import { DenseMap, SparseMap } from '../../dist/src/model/graph/linear-map.js';
import { Blocks } from '../../dist/src/proof/blocks.js';
import { PATCH_NETWORKS } from '../support/patch-networks.js';
import { seededRandom } from '../support/random.js';
import { assertNear } from '../support/kernel-rig.js';
import { sequence } from '../support/twins.js';

const random = seededRandom(2);
const SOURCE = 3;

const axis = (input, kernel, stride, dilation, padding) => {
  const output = Math.floor((input + 2 * padding - dilation * (kernel - 1) - 1) / stride) + 1;
  return { input, output, kernel, stride, dilation, padding };
};
// The last axis has positions that read nothing but padding.
const axes = [axis(3, 2, 1, 1, 1), axis(5, 3, 2, 2, 2), axis(2, 1, 1, 1, 1)];
const batched = new ConvolutionMap(
  { batch: 2, groups: 2, inputChannels: 4, outputChannels: 26, axes },
  random.floats(26 * 2 * 6),
);
/** Rows with the same ends but other columns between, a repeated column, and an empty row. */
const irregular = new SparseMap(
  4,
  Int32Array.of(0, 3, 6, 9, 9, 12),
  Int32Array.of(0, 1, 3, 0, 2, 3, 0, 2, 3, 1, 1, 1),
  Float64Array.from(random.floats(12)),
);
const MAPS = [
  ...Object.values(PATCH_NETWORKS).flatMap(({ network }) =>
    network.layers.flatMap(({ terms }) => terms.map(({ map }) => map)),
  ),
  batched,
  irregular,
  new DenseMap(21, 6, random.floats(126)),
].flatMap((map) => [map, map.transposed()]);

function entriesOf(map) {
  const [columns, weights] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
  return sequence(map.rows).flatMap((row) =>
    sequence(map.readRow(row, columns, weights, 0)).map((at) => ({
      row,
      column: SOURCE + columns[at],
      weight: weights[at],
    })),
  );
}

t.test('both products are those of the rows, without the dead ReLUs', async (t) => {
  for (const map of MAPS) {
    const neurons = SOURCE + map.columns;
    const relus = Math.floor(0.7 * map.columns);
    const blocks = new Blocks(map, SOURCE, relus);
    const values = (length, low) => Float64Array.from(random.floats(length, low));
    const [found, wanted] = [[], []];
    // The second round has other dead ReLUs.
    for (let round = 0; round < 2; round++) {
      const upper = values(neurons);
      blocks.keepLive(upper);
      const live = entriesOf(map).filter(({ column }) => column >= SOURCE + relus || upper[column] > 0);

      const count = random.integer(1, map.rows);
      const rows = Int32Array.from({ length: map.rows }, () => random.integer(0, map.rows - 1));
      const [nus, byRow] = [values(map.rows), new Float64Array(map.rows)];
      for (let at = 0; at < count; at++) byRow[rows[at]] += nus[at];
      const [lambdas, sums] = [values(neurons), new Float64Array(neurons)];
      sums.set(lambdas);
      blocks.addTransposed({ rows, nus, count }, lambdas);
      for (const { row, column, weight } of live) sums[column] += byRow[row] * weight;

      const outputs = { centres: values(neurons), radii: values(neurons, 0), sizes: values(neurons, 0) };
      const [ours, theirs] = [0, 1].map(() => [0, 1, 2].map(() => new Float64Array(1 + map.rows).fill(1)));
      blocks.addIntervals(outputs, { centres: ours[0], radii: ours[1], sizes: ours[2] }, 1);
      for (const { row, column, weight } of live) {
        theirs[0][1 + row] += weight * outputs.centres[column];
        theirs[1][1 + row] += Math.abs(weight) * outputs.radii[column];
        theirs[2][1 + row] += Math.abs(weight) * outputs.sizes[column];
      }
      found.push(...[lambdas, ...ours].map((each) => [...each]));
      wanted.push(...[sums, ...theirs].map((each) => [...each]));
    }
    assertNear(t, found, wanted, `${map.kind}, ${map.rows} × ${map.columns}`, 1e-12);
  }
});
