// An average pool with very many connections is read as a convolution.
import t from 'tap';
import { readOnnx } from '../../../dist/src/formats/onnx/read.js';
import { evaluateGraph } from '../../../dist/src/model/graph/evaluate.js';
import { apply, buildExpression, X } from '../../support/onnx-models.js';
import { seededRandom } from '../../support/random.js';

const SHAPE = [2, 5, 90, 70];
const [, , HEIGHT, WIDTH] = SHAPE;
const WINDOW = { kernel_shape: [15, 11], strides: [2, 1], pads: [7, 4, 3, 6] };

const poolOf = (attributes) => readOnnx(buildExpression(SHAPE, apply('AveragePool', [X], attributes)));
const mapOf = ({ nodes, output }) => nodes[output].terms[0].map;

t.test('it has the values and the number of connections that a list has', async (t) => {
  const graph = await poolOf({ ...WINDOW, count_include_pad: 1 });
  const map = mapOf(graph);
  t.equal(map.kind, 'convolution');
  t.same(graph.outputShape, [2, 5, 43, 70]);

  const input = seededRandom(1).floats(map.columns, -1, 1);
  let [entries, worst] = [0, 0];
  evaluateGraph(graph, input, 'f64').forEach((value, row) => {
    const [plane, top, left] = [Math.floor(row / (43 * 70)), 2 * (Math.floor(row / 70) % 43) - 7, (row % 70) - 4];
    let sum = 0;
    for (let y = Math.max(top, 0); y < Math.min(top + 15, HEIGHT); y++)
      for (let x = Math.max(left, 0); x < Math.min(left + 11, WIDTH); x++, entries++)
        sum += input[(plane * HEIGHT + y) * WIDTH + x];
    worst = Math.max(worst, Math.abs(value - sum / (15 * 11)));
  });
  t.ok(worst < 1e-14);
  t.equal(map.entries, entries, 'so the lowering folds it alike');
});

t.test('windows with different divisors stay a list', async (t) => {
  t.equal(mapOf(await poolOf(WINDOW)).kind, 'sparse', 'where the padding does not count');
  const overhanging = { ...WINDOW, count_include_pad: 1, ceil_mode: 1 };
  t.equal(mapOf(await poolOf(overhanging)).kind, 'sparse', 'or a window overhangs it');
});
