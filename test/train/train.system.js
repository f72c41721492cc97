import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { certify } from '../../dist/src/api/certify.js';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { Random } from '../../dist/src/base/random.js';
import { train } from '../../dist/src/api/train.js';
import { buildChain } from '../../dist/src/train/architectures.js';
import { augmented } from '../../dist/src/train/batches.js';
import { learnedTensors } from '../../dist/src/train/model.js';
import { recipeOf } from '../../dist/src/train/options.js';
import { scheduleAt } from '../../dist/src/train/schedule.js';
import { verify } from '../../dist/src/api/verify.js';
import { workingFolder } from '../support/command-line.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { stripes } from '../support/training-data.js';

t.setTimeout(240_000);

const FILES = stripes();
const CPU = { device: 'cpu', threads: 1 };
const QUICK = { ...CPU, eps: 0.3, epochs: 10, batchSize: 16, learningRate: 0.02 };
const LAYERS = 'c4k2s2,f8';

const certified = async (network, data, options) =>
  (await certify(network, data, { ...CPU, eps: 0.3, method: 'ibp', attack: false, ...options })).certified;

t.test('certified training gives a network that is certified, where standard training does not', async (t) => {
  const data = t.testdir(FILES);
  const standard = await train(LAYERS, data, { ...QUICK, eps: undefined, method: 'standard' });
  t.equal(await certified(standard.onnx, data, { eps: 0 }), 30);
  t.ok((await certified(standard.onnx, data)) < 20);
  const normalised = { mean: [0.4], std: [0.25] };
  for (const [network, options, scaling] of [
    [LAYERS, {}],
    [LAYERS, { method: 'crown-ibp', activation: 'param-ramp' }],
    ['c4k2s2,bn,f8,bn', { epochs: 20 }, normalised],
    [standard.onnx, { warmUp: 0 }],
    ['c4k2s2,bn,f8,bn', { epochs: 20, init: 'ibp', regulariser: 0.5 }, normalised],
    ['c4k2s2,c4k2,f8', {}],
  ]) {
    const { onnx, log } = await train(network, data, { ...QUICK, ...options, ...scaling });
    t.equal(await certified(onnx, data, scaling), 30, JSON.stringify(options));
    t.has(log.at(-1), { eps: 0.3, kappa: 0, cleanError: 0, verifiedError: 0 });
  }
  const { onnx, log } = await train(LAYERS, data, { ...QUICK, method: 'pgd' });
  t.has(log.at(-1), { pgdError: 0, verifiedError: undefined });
  t.equal((await certify(onnx, data, { ...CPU, eps: 0.3 })).unattacked, 30);
  const mixed = await train(LAYERS, data, { ...QUICK, method: 'mtl-ibp' });
  t.has(mixed.log.at(-1), { kappa: 0.5, pgdError: 0, verifiedError: 0, cleanError: undefined });
  t.equal(await certified(mixed.onnx, data), 30);
});

t.test('bends start within the range of the data, and the leak decays', async (t) => {
  const options = { ...QUICK, activation: 'param-ramp', epochs: 1, learningRate: 1e-6, leak: [0.5, 0.125] };
  const { onnx } = await train('f8', t.testdir(FILES), options);
  const [{ bends, leaks }] = (await readOnnx(onnx)).nodes.flatMap(({ activation }) => activation ?? []);
  t.ok(bends.every((bend) => bend > 0.05 && bend < 3) && new Set(bends).size > 2);
  t.equal(leaks[0], 0.125);
});

/** Runs until that step, and leaves a checkpoint. */
async function stopAt(step, network, data, options) {
  const controller = new AbortController();
  const onProgress = (progress) => progress.step === step && controller.abort(new Error('stopped'));
  await train(network, data, { ...options, onProgress, signal: controller.signal }).catch((error) => {
    if (error.message !== 'stopped') throw error;
  });
}

t.test('a seed gives one result, with any number of threads and wherever the run was stopped', async (t) => {
  const data = t.testdir(FILES);
  const timeless = ({ onnx, log }) => [Buffer.from(onnx), JSON.stringify(log.map((row) => ({ ...row, seconds: 0 })))];
  for (const [network, given] of [
    ['c4k2s2,bn,f8', { method: 'crown-ibp', activation: 'param-ramp', augment: true }],
    [LAYERS, { method: 'pgd' }],
    ['c4k2s2,bn,f8', { method: 'mtl-ibp', init: 'ibp', regulariser: 0.5 }],
  ]) {
    const options = { ...QUICK, epochs: 3, warmUp: 0.5, batchSize: 40, ...given };
    const wanted = timeless(await train(network, data, options));
    const checkpoint = `${data}/${given.method}.checkpoint`;
    for (const step of [1, 3, 5]) await stopAt(step, network, data, { ...options, checkpoint });
    const resumed = await train(network, data, { ...options, checkpoint, threads: 2 });
    t.equal(resumed.resumedSteps, 5);
    t.same(timeless(resumed), wanted);
    t.same(timeless(await train(network, data, { ...options, checkpoint })), wanted, 'a finished run is only written');
    t.notSame(timeless(await train(network, data, { ...options, seed: 1 }))[1], wanted[1]);

    const before = readFileSync(checkpoint);
    await t.rejects(train(network, data, { ...options, checkpoint, eps: 0.1 }), /another run: eps was 0.3, not 0.1/);
    await t.rejects(train(network, data, { ...options, checkpoint, limit: 50 }), /the data differed/);
    await t.rejects(train('f3', data, { ...options, checkpoint }), /the network differed/);
    t.same(readFileSync(checkpoint), before);
  }
});

for (const [version, init, given] of [
  [1, 'uniform', {}],
  [2, 'ibp', { method: 'mtl-ibp', regulariser: 0.5 }],
]) {
  t.test(`a checkpoint of format ${version} is resumed, with its own initialisation`, async (t) => {
    const [network, data] = ['c2k2s2,f4', t.testdir(FILES)];
    const options = { ...QUICK, ...given, checkpoint: `${data}/run.checkpoint` };
    copyFileSync(fileURLToPath(new URL(`fixtures/v${version}.checkpoint`, import.meta.url)), options.checkpoint);
    await t.rejects(
      train(network, data, { ...options, init: 'sparse' }),
      new RegExp(`init was "${init}", not "sparse"`),
    );
    await t.rejects(train(network, data, { ...options, regulariser: 2 }), /regulariser was 0(.5)?, not 2/);
    const resumed = await train(network, data, options);
    const fresh = await train(network, data, { ...QUICK, ...given, init });
    t.equal(resumed.resumedSteps, 33);
    t.ok(Math.abs(resumed.log.at(-1).loss - fresh.log.at(-1).loss) < 0.01 * fresh.log.at(-1).loss);
    t.has(await train(network, data, options), { resumedSteps: 60 }, 'and so is the one that this run wrote');
  });
}

t.test('the command survives being killed, and writes the network and the log', async (t) => {
  const { wgverify, written } = workingFolder(t, { data: FILES });
  const flags = '--data data --eps 0.3 --epochs 60 --batch-size 8 --device cpu --threads 1';
  const line = `train ${LAYERS} ${flags} --out out.onnx --checkpoint saved --log log.csv --json`;
  const run = wgverify(line);
  while (!existsSync(`${t.testdirName}/saved`) && run.child.exitCode === null) await sleep(2);
  run.child.kill('SIGKILL');
  await run;
  const { status, stdout, stderr } = await wgverify(line);
  t.equal(status, 0);
  t.match(stderr, /^going on from the checkpoint, after batch \d+ of 720\n/);
  t.has(JSON.parse(stdout), { samples: 96, parameters: 343, pixels: true });
  const { onnx } = await train(LAYERS, `${t.testdirName}/data`, { ...CPU, eps: 0.3, epochs: 60, batchSize: 8 });
  t.same(readFileSync(`${t.testdirName}/out.onnx`), Buffer.from(onnx));
  const rows = written()['log.csv'].trimEnd().split('\n');
  t.equal(rows[0], 'epoch,eps,kappa,beta,learningRate,loss,cleanError,verifiedError,pgdError,seconds');
  t.same([rows.length, rows.at(-1).split(',').slice(0, 5)], [61, ['60', '0.3', '0', '', '0.00008']]);
  t.has(await wgverify(`train net.onnx ${flags} --out net.onnx`), {
    status: 2,
    stderr: 'wgverify: net.onnx: cannot write: another argument names the same file\n',
  });
});

t.test('bad input is refused with its cause', async (t) => {
  const tests = Object.fromEntries(Object.entries(FILES).filter(([name]) => name.startsWith('t10k')));
  const folder = t.testdir({
    data: FILES,
    tests,
    'points.csv': 'label,a,b\n0,0.5,1.5\n1,2.5,0.1\n',
    'notes.txt': 'my notes',
  });
  for (const [network, options, message, data = 'data'] of [
    ['dm-huge', {}, /^dm-huge: this is not a file, a list of layers .* or one of cnn-tiny/],
    ['c4k2,g8', {}, /layer "g8": a layer is c16k4s2p1/],
    ['c4k7', {}, /the kernel is larger than its input, \[1, 6, 6\]/],
    ['f4,c4k2', {}, /layer "c4k2": it needs \[channels, height, width\], but its input is \[4\]/],
    ['bn,f4', {}, /must follow a layer/],
    ['f0', {}, /only the padding may be 0/],
    ['f99999999', {}, /more than \d+ neurons/],
    ['f4', { eps: undefined }, /give eps/],
    ['f4', { batchSize: 20 }, /batchSize must be a multiple of 8/],
    ['f4', { beta: [1] }, /beta must be left out unless the method is crown-ibp/],
    ['f4', { kappa: [2] }, /kappa must be one or two numbers from 0 to 1/],
    ['f4', { warmUp: 4, ramp: 7 }, /take 11 epochs, but there are only 10/],
    ['f4', { init: 'zeros' }, /init must be one of sparse, uniform, ibp/],
    ['net.onnx', { init: 'ibp' }, /init must be left out for an ONNX file/],
    ['f4', { regulariser: -1 }, /regulariser must be a number from 0 to 100/],
    ['f4', { regulariser: 1, method: 'pgd' }, /regulariser must be left out unless the method is ibp/],
    ['f4', { attackSteps: 2 }, /attackSteps must be left out unless the method is pgd or mtl-ibp/],
    ['net.onnx', { activation: 'elu' }, /left out for an ONNX file/],
    ['f4', { clip: [0, 0.5] }, /sample 0: it holds .* outside the valid range/],
    ['f4', { limit: 1 }, /every label is 0/],
    ['f4', { checkpoint: `${folder}/notes.txt` }, /notes.txt: the file is too short/],
    ['f4', { checkpoint: `${folder}/absent/saved` }, /cannot write/],
    ['f4', {}, /it has only test data/, 'tests'],
    ['f4', { augment: true }, /only images can be augmented/, 'points.csv'],
  ])
    await t.rejects(train(network, `${folder}/${data}`, { ...QUICK, ...options }), { name: 'InputError', message });
  t.has(await train('f4', `${folder}/points.csv`, QUICK), { samples: 2, pixels: false }, 'data without splits');
});

t.test('the schedules', async (t) => {
  const recipe = recipeOf({ method: 'crown-ibp', eps: 0.4, epochs: 10, warmUp: 1, ramp: 4, kappa: [1, 0.5] }, false);
  t.same(scheduleAt(recipe, 1), { eps: 0, kappa: 1, beta: 1, leak: 0, regulariser: 0, learningRate: 0.002 });
  t.has(scheduleAt(recipe, 5), { eps: 0.4, kappa: 0.5, beta: 0, learningRate: 0.002 });
  t.same(
    [7, 7.1, 9].map((epochs) => scheduleAt(recipe, epochs).learningRate.toFixed(6)),
    ['0.002000', '0.000400', '0.000080'],
  );
  const radii = Array.from({ length: 401 }, (_, at) => scheduleAt(recipe, 1 + at / 100).eps);
  t.ok(
    radii.slice(1).every((eps, at) => eps > radii[at] && eps - radii[at] < 0.00124),
    'the radius grows without a jump',
  );
  t.equal(scheduleAt({ ...recipe, ramp: 0 }, 1.01).eps, 0.4);
  const regularised = { ...recipe, regulariser: 0.5 };
  t.has(scheduleAt(regularised, 1), { eps: 0.4 / 1024, regulariser: 0.5 });
  t.has(scheduleAt(regularised, 5), { eps: 0.4, regulariser: 0 });
});

t.test('augmentation shifts all channels alike, by up to 4, and mirrors', async (t) => {
  const image = Float64Array.from({ length: 2 * 11 * 13 }, (_, at) => at);
  const random = new Random(0);
  const moves = Array.from({ length: 1500 }, () => {
    const moved = augmented(image, [2, 11, 13], random);
    const centre = 5 * 13 + 6;
    return [
      Math.floor(moved[centre] / 13) - 5,
      (moved[centre] % 13) - 6,
      moved[centre + 1] - moved[centre],
      moved[centre + 143] - moved[centre],
    ];
  });
  t.equal(new Set(moves.map(String)).size, 9 * 9 * 2);
  t.ok(
    moves.every(
      ([down, across, step, gap]) =>
        Math.abs(down) <= 4 && Math.abs(across) <= 4 && Math.abs(step) === 1 && gap === 143,
    ),
  );
});

t.test('the named architectures have their published sizes', async (t) => {
  const build = (name, shape) =>
    buildChain(name, {
      shape,
      classes: 10,
      activation: 'relu',
      random: { uniform: (length) => new Float32Array(length) },
    });
  const hidden = ({ layers }) => layers.reduce((total, { size, activation }) => total + (activation ? size : 0), 0);
  t.same(
    ['base', 'wide', 'deep'].map((name) => hidden(build(`oval-${name}`, [3, 32, 32]))),
    [3172, 6244, 6756],
  );
  t.same(
    ['tiny', 'small'].map((name) => build(`cnn-${name}`, [1, 28, 28]).layers[2].size),
    [392, 784],
  );
  const large = build('dm-large', [3, 32, 32]);
  t.equal(hidden(large), 229_888);
  t.equal(
    large.layers.flatMap(learnedTensors).reduce((total, { length }) => total + length, 0),
    17_190_602,
  );
});

const shipped = (name) => fileURLToPath(new URL(`../../models/${name}`, import.meta.url));

t.test('the shipped network has a property that needs branching, and one with a counterexample', async (t) => {
  const verdictOn = (name) => verify(shipped('mnist-relu.onnx'), shipped(`digit-${name}.vnnlib`), CPU);
  const { verdict, subdomains } = await verdictOn('holds');
  t.same([verdict, subdomains > 1], ['unsat', true]);
  t.has(await verdictOn('fails'), { verdict: 'sat' });
});

t.test('the shipped networks are verified on most of the first MNIST test images', needsShared, async (t) => {
  for (const name of ['mnist-certified.onnx', 'mnist-relu.onnx', 'mnist-ramp.onnx'])
    t.ok((await certified(shipped(name), sharedPath('data/mnist'), { limit: 200 })) >= 170, name);
});
