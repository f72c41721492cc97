// Networks that count as large by themselves, through the public calls.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { bounds, certify, check, verify } from '../../dist/src/index.js';
import { evaluateGraph } from '../../dist/src/model/graph/evaluate.js';
import { LargeSearch } from '../../dist/src/search/large-search.js';
import {
  barelyLarge,
  beyondTiles,
  boxAround,
  CLASSES,
  convolutionalNetwork,
  propertyAround,
} from '../support/convolutional-networks.js';
import { outputAtMost, propertyOf } from '../support/random-networks.js';
import { sequence } from '../support/twins.js';

t.setTimeout(600_000);
const CPU = { device: 'cpu', threads: 1 };

async function withScores(network) {
  const graph = await readOnnx(network.onnx);
  const scores = [...evaluateGraph(graph, network.image, 'f64')];
  const [best, second] = scores.toSorted((a, b) => b - a);
  return { ...network, graph, scores, label: scores.indexOf(best), lead: best - second };
}

const [large, huge] = [await withScores(barelyLarge(1)), await withScores(beyondTiles(1))];

function certifyImage(t, { onnx, image, label }, options) {
  const data = join(t.testdir(), 'image.csv');
  writeFileSync(data, `${label},${image.join()}\n`);
  return certify(onnx, data, { ...CPU, raw: true, labelColumn: 1, layout: 'channels-first', ...options });
}

t.test('a network beyond the tiles is attacked', async (t) => {
  const threshold = huge.scores[0] - 0.05;
  const { verdict, witness } = await verify(
    huge.onnx,
    propertyAround(huge.image, 0.01, [outputAtMost(0, threshold)]),
    CPU,
  );
  t.equal(verdict, 'sat');
  t.ok(evaluateGraph(huge.graph, witness.input, 'f64')[0] <= threshold);
});

t.test('a large network is proved, and its proof accepted', async (t) => {
  const property = propertyAround(large.image, 1e-3, [outputAtMost(0, large.scores[0] - 0.05)]);
  const proof = join(t.testdir(), 'large.proof');
  t.has(await verify(large.onnx, property, { ...CPU, proof }), { verdict: 'unsat' });
  t.has(await check(large.onnx, property, proof), { valid: true });
});

t.test('the boxes of a property are attacked in a first sweep only where tiles are quick', async (t) => {
  const sweeps = t.capture(LargeSearch.prototype, 'attackWhole', LargeSearch.prototype.attackWhole);
  for (const [channels, wanted] of [
    [4, 2],
    [48, 0],
  ]) {
    const { onnx, image } = convolutionalNetwork(2, [channels, 32], (input, { convolution, relu }) =>
      convolution(relu(convolution(input, channels)), 1, { stride: 4 }),
    );
    const boxes = [1e-5, 2e-5].map((shift) =>
      boxAround(
        image.map((value) => value + shift),
        1e-6,
      ),
    );
    const property = propertyOf({ box: boxes[0], outputs: sequence(CLASSES) }, outputAtMost(0, -100), boxes);
    t.has(await verify(onnx, property, CPU), { verdict: 'unsat' });
    t.equal(sweeps().length, wanted, `${channels} channels`);
  }
});

t.test('bounds takes the zonotope by default', async (t) => {
  for (const [name, { onnx, image, graph }] of Object.entries({ large, huge })) {
    const box = boxAround(image, 1e-5);
    const { lower, upper } = await bounds(onnx, box, CPU);
    for (const corner of [box.lower, box.upper])
      t.ok(
        evaluateGraph(graph, corner, 'f64').every((value, at) => lower[at] <= value && value <= upper[at]),
        name,
      );
    t.ok(upper[0] - lower[0] < 0.01, `${name}: tight`);
    if (name === 'large') t.has(await bounds(onnx, box, { ...CPU, method: 'zonotope' }), { lower, upper });
    else await t.rejects(bounds(onnx, box, { ...CPU, method: 'crown' }), /more than \d+ connections/);
  }
});

t.test('certify tries intervals, and then the zonotope before CROWN', async (t) => {
  const { stages, samples, warnings } = await certifyImage(t, large, { eps: large.lead / 25 });
  t.same(
    stages.slice(0, 4).map(({ method }) => method),
    ['ibp', 'crown-ibp', 'zonotope', 'crown'],
  );
  t.has(samples[0], { status: 'certified', certifiedBy: 'zonotope' });
  t.ok(samples[0].margin > 0 && samples[0].margin < large.lead);
  t.same(warnings, []);
});

t.test('certify needs no tiles', async (t) => {
  await t.test('to certify', async (t) => {
    const { samples, warnings } = await certifyImage(t, huge, { eps: 1e-5 });
    t.has(samples[0], { status: 'certified', certifiedBy: 'zonotope', predicted: huge.label });
    t.ok(samples[0].margin > huge.lead - 0.01 && samples[0].margin < huge.lead);
    t.match(warnings, [/^ibp was left out/, /^crown-ibp was left out/]);
  });
  await t.test('or to attack', async (t) => {
    t.has((await certifyImage(t, huge, { eps: 0.1 })).samples[0], { status: 'attacked' });
  });
});
