import { spawnSync } from 'node:child_process';
import { setTimeout as pause } from 'node:timers/promises';
import t from 'tap';
import { csvOf, linearClassifier, pixelRows } from '../support/classifiers.js';
import { workingFolder } from '../support/command-line.js';
import { png, scaled } from '../support/data-files.js';

t.setTimeout(120_000);

const { onnx, labelOf, radiusOf } = linearClassifier(1, [1, 4], { mean: [0.5, 0.5, 0.5, 0.5] });
const rows = pixelRows(2, 8, 4);
const points = scaled(rows);
/** The first label is wrong. */
const data = csvOf(rows, (_, at) => (labelOf(points[at]) + (at === 0 ? 1 : 0)) % 4);
const files = { 'line.onnx': onnx, 'data.csv': data };
const CERTIFY = 'certify line.onnx --data data.csv --mean 0.5 --device cpu --threads 1';

t.test('errors as a table, as JSON and by sample', async (t) => {
  const { wgverify, written } = workingFolder(t, files);
  const certified = points.slice(1).filter((x) => radiusOf(x, 'inf') > 40 / 255).length;
  t.ok(certified > 0 && certified < 7);
  const text = await wgverify(`${CERTIFY} --eps 40/255 --no-clip --samples out.csv`);
  const open = `[\\d.]+% +${8 - certified} of 8`;
  t.match(
    text.stdout,
    new RegExp(
      `^clean error +12.50% +1 of 8\nPGD error +${open}\nverified error +${open}\n\ncertified by +ibp ${certified}\n[^]*labels +column 1\ndata +pixels`,
    ),
  );
  t.equal(text.stderr, '', 'no progress bar off a terminal');
  t.match(written()['out.csv'], /^index,name,label,predicted,status,margin\n0,0,\d,\d,misclassified,\n(.*\d\n){7}$/);

  const json = JSON.parse((await wgverify(`${CERTIFY} --radius --norm 2 --no-clip --limit 2 --json`)).stdout);
  t.match(json, { total: 2, correct: 1, certified: 1, samples: undefined });
  t.ok(Math.abs(json.meanRadius / radiusOf(points[1], '2') - 1) < 2e-3);
});

t.test('a name that looks like a formula stays text', async (t) => {
  const { wgverify, written } = workingFolder(t, {
    ...files,
    images: { '=1+1.png': png(2, 2, [rows[1].slice(0, 2), rows[1].slice(2)]) },
    'labels.csv': `=1+1.png,${labelOf(points[1])}\n`,
  });
  await wgverify(`${CERTIFY.replace('data.csv', 'images')} --labels labels.csv --eps 0 --samples out.csv`);
  t.match(written()['out.csv'], /\n0,'=1\+1\.png,\d,\d,certified,/);
});

const hasScript = spawnSync('script', ['-qec', 'true', '/dev/null']).status === 0;
t.test('a terminal gets a progress bar', { skip: !hasScript && 'no script command' }, async (t) => {
  const line = `script -qec '$WGVERIFY ${CERTIFY} --eps 0.01' /dev/null < /dev/null`;
  t.match((await workingFolder(t, files).shell(line)).stdout, /0\/8 {2}certified 0[^]*verified error/);
});

t.test('Ctrl-C leaves no file', async (t) => {
  const { wgverify, written } = workingFolder(t, { ...files, 'data.csv': data.repeat(20_000) });
  const run = wgverify(`${CERTIFY} --radius --samples out.csv`);
  while (run.child.exitCode === null && !Object.keys(written()).some((name) => name.endsWith('.partial')))
    await pause(20);
  run.child.kill('SIGINT');
  t.match(await run, { status: 130, stdout: /^$/, stderr: /stopped by SIGINT/ });
  t.same(Object.keys(written()).sort(), ['data.csv', 'line.onnx']);
});

t.test('bad usage has exit status 2', async (t) => {
  const { wgverify, written } = workingFolder(t, files);
  const cases = {
    [CERTIFY]: /give eps/,
    [`${CERTIFY} --eps 0.1 --limit 0`]: /number of samples/,
    [`${CERTIFY} --eps 0.1 --attack-runs 0`]: /attackRuns must be a whole number from 1/,
    [`${CERTIFY} --eps 0.1 --attack-steps 5 --no-attack`]: /attackSteps must be left out where no attack runs/,
    [`${CERTIFY} --eps 0.1 --samples data.csv`]: /names the same file/,
    'certify hard.onnx --data data.csv --eps 0.1 --samples out.csv --device cpu':
      /\[4\], but the network takes \[1, 30\]/,
  };
  for (const [args, stderr] of Object.entries(cases))
    t.match(await wgverify(args), { status: 2, stdout: /^$/, stderr });
  t.same(Object.keys(written()).sort(), ['data.csv', 'line.onnx']);
});
