// Networks so deep that their intervals overflow, though the true ranges are tiny.
import { join } from 'node:path';
import t from 'tap';
import { bounds } from '../../dist/src/api/bounds.js';
import { certify } from '../../dist/src/api/certify.js';
import { Random } from '../../dist/src/base/random.js';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { OnnxBuilder } from '../../dist/src/formats/onnx/writer/builder.js';
import { evaluateGraph } from '../../dist/src/model/graph/evaluate.js';
import { largestOf } from '../support/classifiers.js';
import { boxAround } from '../support/convolutional-networks.js';
import { folderOf } from '../support/data-files.js';

const WIDTH = 48;
const CPU = { device: 'cpu', threads: 1 };

function chain(depth, relus) {
  const random = new Random(1);
  const net = new OnnxBuilder([1, WIDTH]);
  let x = net.input;
  for (let layer = 0; layer < depth; layer++) {
    const weights = random.normal(WIDTH ** 2, Math.sqrt((layer < relus ? 2 : 1) / WIDTH));
    x = net.node('Gemm', [x, net.floats(weights, [WIDTH, WIDTH]), net.floats(random.normal(WIDTH, 0.1))], {
      transB: 1,
    });
    if (layer < relus) x = net.node('Relu', [x]);
  }
  return { onnx: net.finish(x, 'a chain'), box: boxAround(random.normal(WIDTH, 1), 1e-4) };
}

for (const [name, { onnx, box }, methods] of [
  ['29 layers of ReLUs', chain(30, 29), ['crown', 'drown', 'zonotope']],
  ['24 linear layers', chain(25, 1), [undefined, 'zonotope']],
]) {
  t.test(name, async (t) => {
    for (const method of ['ibp', 'crown-ibp']) {
      const { lower, upper, overflow } = await bounds(onnx, box, { ...CPU, method });
      t.same([lower, upper], [Array(WIDTH).fill(-Infinity), Array(WIDTH).fill(Infinity)], method);
      t.match(overflow, /layer \d+ go beyond the limit of 2\^29/);
    }
    const graph = await readOnnx(onnx);
    const corners = [box.lower, box.upper].map((corner) => evaluateGraph(graph, corner, 'f64'));
    for (const method of methods) {
      const { lower, upper } = await bounds(onnx, box, { ...CPU, method });
      const isWithin = (value, at) => lower[at] <= value && value <= upper[at];
      t.ok(corners.every((values) => values.every(isWithin)) && upper[0] - lower[0] < 0.1, method ?? 'the default');
    }
  });
}

t.test('certify goes on past the overflow, and says so', async (t) => {
  const { onnx, box } = chain(30, 29);
  const label = largestOf([...evaluateGraph(await readOnnx(onnx), box.lower, 'f64')]);
  const data = join(folderOf({ 'a.csv': `${label},${box.lower}\n` }), 'a.csv');
  const by = (method) => certify(onnx, data, { ...CPU, labelColumn: 1, eps: 1e-4, method });
  for (const method of ['ibp', 'crown-ibp']) {
    const { samples, warnings } = await by(method);
    t.same([samples[0].status, samples[0].margin], ['undecided', undefined], method);
    t.match(warnings, [/^1 sample got no finite bound/]);
  }
  const { certified, warnings } = await by('cascade');
  t.same([certified, warnings], [1, []]);
});
