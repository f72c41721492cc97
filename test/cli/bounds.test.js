import t from 'tap';
import { ball, bounds, inspect, SubdomainBounder } from '../../dist/src/index.js';
import { workingFolder } from '../support/command-line.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';
import { halves, outputAtMost, propertyOf } from '../support/random-networks.js';

t.setTimeout(120_000);

/** Y_0 = 3 X_0 − 4 X_1, which is −1 at the box's centre. */
const line = Buffer.from(buildExpression([1, 2], apply('Gemm', [X, floats([3, -4], [2, 1])])));
const box = { lower: [0, 0], upper: [2, 2] };
const files = {
  'line.onnx': line,
  'box.vnnlib': propertyOf({ box, outputs: [0] }, outputAtMost(0, 0)),
  'halves.vnnlib': propertyOf({ box, outputs: [0] }, outputAtMost(0, 0), halves(box)),
  // The line runs from −4 to 3 on this triangle, and on the box that encloses it.
  'triangle.vnnlib': propertyOf({ box, outputs: [0] }, '(<= (+ X_0 X_1) 1)'),
  // Here it runs from −2 to 0, while the enclosing box is the whole one.
  'diagonal.vnnlib': propertyOf({ box, outputs: [0] }, '(and (= X_0 X_1) (>= Y_0 7))'),
  'empty.vnnlib': propertyOf({ box, outputs: [0] }, '(>= (+ X_0 X_1) 5)'),
};

function enclosesClosely(t, { lower: [least], upper: [most] }, reach, title) {
  const spare = [-1 - reach - least, most + 1 - reach];
  t.ok(Math.min(...spare) >= 0 && Math.max(...spare) < 1e-4, title, { least, most });
}

t.test('bounds over boxes and balls', async (t) => {
  const { wgverify } = workingFolder(t, files);
  const cases = [
    ['halves.vnnlib --method relaxed-crown --depth 3 --slopes tight', 7],
    ['box.vnnlib --eps 1/2 --norm 2', 2.5],
    ['box.vnnlib --eps 0.5 --norm 1 --method ibp', 2],
  ];
  for (const [args, reach] of cases)
    enclosesClosely(
      t,
      JSON.parse((await wgverify(`bounds line.onnx ${args} --device cpu --json`)).stdout),
      reach,
      args,
    );
  const { stdout } = await wgverify('bounds line.onnx box.vnnlib --device cpu');
  t.match(stdout, /^output +lower +upper\nY_0 +-8\.0000\d* +6\.0000\d*\n$/);
});

t.test('linear input constraints are used, or the output says how far', async (t) => {
  const { wgverify } = workingFolder(t, files);
  const run = async (args) => (await wgverify(`bounds line.onnx ${args} --device cpu --threads 1`)).stdout;
  t.match(await run('triangle.vnnlib'), /Y_0 +-4\.0000\d* +3\.0000\d*\n\nnote: used 1 constraint .* shrink the box/);
  t.match(JSON.parse(await run('triangle.vnnlib --eps 1 --json')).caveat, /ignored 1 constraint/);
  const text = await run('diagonal.vnnlib --method complete --tolerance 0.01');
  t.match(
    text,
    /Y_0 +-2\.00\d* +0\.00\d* .*\n\nY_0 is lowest at .*\nY_0 is highest at .*\nevery bound is within 0.01 /,
  );
  t.notMatch(text, /note/);

  const [triangle, options] = [files['triangle.vnnlib'], { device: 'cpu', threads: 1 }];
  t.match((await inspect(line, triangle, options)).caveat, /shrink the box/);
  t.notOk('caveat' in (await inspect(line, files['box.vnnlib'], options)));
  const bounder = await SubdomainBounder.open(line, triangle, { ...options, objective: [1] });
  t.teardown(() => bounder.dispose());
  const [{ lower }] = await bounder.bound([[]]);
  t.ok(lower <= -4 && lower > -4.001);
  t.match(bounder.caveat, /shrink the box/);
});

t.test('bounds that overflow are infinite', async (t) => {
  const { wgverify } = workingFolder(t, files);
  const line = 'bounds line.onnx box.vnnlib --eps 5e8 --method ibp --device cpu';
  t.match(await wgverify(line), {
    status: 0,
    stdout: /Y_0 +-Infinity +Infinity\n\nnote: the bounds on layer 1 go beyond/,
  });
  const { lower, upper, overflow } = JSON.parse((await wgverify(`${line} --json`)).stdout);
  t.strictSame([lower, upper, typeof overflow], [[null], [null], 'string']);
  const { layers, caveat } = await inspect(files['line.onnx'], files['box.vnnlib'], {
    eps: 5e8,
    device: 'cpu',
    threads: 1,
  });
  t.match([layers.length, caveat], [1, /^no states are known/]);
});

t.test('bad usage has exit status 2', async (t) => {
  const { wgverify } = workingFolder(t, files);
  const cases = {
    'box.vnnlib --norm 2': /together with eps/,
    'box.vnnlib --eps 1/0': /such as 0.1 or 2\/255/,
    'box.vnnlib --eps 1e12': /no bounds can be given/,
    'sat.vnnlib': /inputs/,
    'box.vnnlib --tolerance 0.1': /unless the method is complete/,
    'box.vnnlib --method complete --tolerance 0': /above 0/,
    'box.vnnlib --method complete --eps 1 --norm 2': /norm must be inf/,
    'empty.vnnlib': /empty.vnnlib: no input meets the constraints/,
  };
  for (const [args, stderr] of Object.entries(cases))
    t.match(await wgverify(`bounds line.onnx ${args} --device cpu`), { status: 2, stdout: /^$/, stderr }, args);
});

t.test('the library also takes a box or a point', async (t) => {
  const run = (inputs, options) => bounds(line, inputs, { device: 'cpu', threads: 1, ...options });
  enclosesClosely(t, await run(box), 7, 'a box');
  enclosesClosely(t, await run({ centre: [1, 1] }), 0, 'a point');
  enclosesClosely(t, await run({ centre: [1, 1] }, { eps: 2 }), 14, 'a ball');
  enclosesClosely(t, await run(ball([1, 1], 0.5, { norm: '2' })), 2.5, "the builder's ℓ2 ball");
  t.match((await run(ball([1, 1], 0.5, { norm: '2', clip: [0, 1] }))).caveat, /used 1 constraint/);
  await t.rejects(run({ centre: [1] }), /2 inputs, but 1 were given/);
  await t.rejects(run({ lower: [0, 1], upper: [1, 0] }), /X_1 must have finite limits/);
  await t.rejects(run({ centre: [NaN, 0] }), /X_0 must have finite limits/);
  await t.rejects(run(box, { depth: 2 }), /unless the method is relaxed-crown/);
  await t.rejects(run(box, { method: 'drown', slopes: 'tight' }), /has its own lines/);
});

t.test('eps is measured from the middle of the box as written', async (t) => {
  const by = (condition) =>
    bounds(line, propertyOf({ box, outputs: [0] }, condition), { eps: 0.5, device: 'cpu', threads: 1 });
  enclosesClosely(t, await by('(<= (+ X_0 X_1) 1)'), 3.5, 'a constraint does not move the middle');
  await t.rejects(by('(<= (* X_0 X_0) 1)'), /eps needs the middle of a box/);
});

t.test('a large bias hides no ReLU from inspect or from splits', async (t) => {
  // y = relu(x) + 0 relu(x) + relu(x - 1e8).
  const hidden = apply('Relu', [apply('Add', [apply('MatMul', [X, floats([1, 1, 1], [1, 3])]), floats([0, 0, -1e8])])]);
  const onnx = buildExpression([1, 1], apply('MatMul', [hidden, floats([1, 0, 1], [3, 1])]));
  const [side, cpu] = [
    { lower: [-1], upper: [1] },
    { device: 'cpu', threads: 1 },
  ];
  const { layers } = await inspect(onnx, propertyOf({ box: side, outputs: [0] }, outputAtMost(0, -1)), cpu);
  t.same(layers[0].states, { dead: 1, unstable: 2, alive: 0 });
  const bounder = await SubdomainBounder.open(onnx, side, { ...cpu, objective: [1] });
  const [{ lower }] = await bounder.bound([[{ layer: 1, index: 1, active: false }]]);
  bounder.dispose();
  t.ok(lower <= 0 && lower > -1e-3, 'the minimum is 0', { lower });
});
