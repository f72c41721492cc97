// Every benchmark script either runs with no data, or says which data it needs.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import t from 'tap';

t.setTimeout(600_000);
const cwd = fileURLToPath(new URL('../..', import.meta.url));
const env = { ...process.env, NODE_OPTIONS: '', WGVERIFY_DATA: '' };
function bench(line) {
  const { status, stdout, stderr } = spawnSync(process.execPath, `bench/${line}`.split(' '), { cwd, env });
  return { status, stdout: String(stdout), stderr: String(stderr) };
}

const base = { network: 'models/example.onnx', property: 'models/example-holds.vnnlib' };
const RUNS = {
  'run.js --device cpu --seconds 0.2':
    /dense:.*\| \d+\.\d \|[^]*random Deep \| FSB, 20 iterations \| \d[^]*digit-holds \| unsat/,
  'judge.js models --proofs --against .': /example-holds \| unsat .*proof checked[^]*\| models \| 2 \| 2 \| 2 \| 0 \|/,
  'branching.js models --least 0.001': /example-holds \| \d\.\d+ [^]*the default \| 2 \| \d/,
  'check.js --match example': /example-holds \| \d\.\d+ \| \d+ \| \d\.\d+ \| \d\.\d+ \|/,
  'gpu-model.js models/example.onnx models/example-holds.vnnlib --delay 7 --dispatches':
    /not a measurement[^]*verdict \| unsat[^]*longest submission milliseconds \| 7 \|[^]*linear\/apply\S*\+dual\/ascend-relus/,
  'allowance.js --repeats 1': /digit-holds[^]*The allowance adds -?\d/,
  'endurance.js --seconds 5': /random Base[^]*\| \d+ \| \d+ \| \d+ \| \d+ \|/,
  [`methods.js --one ${JSON.stringify({ instance: base, label: 'crown' })}`]: /^{"width":\d.*"milliseconds":\d/,
};
for (const [line, stdout] of Object.entries(RUNS))
  t.test(line, async (t) => t.match(bench(line), { status: 0, stdout }));

const REFUSALS = {
  'agree.js docs --on cpu': /there is no instance/,
  'gpu-model.js --options {iterations': /--options takes/,
  'peer.js': /vnncomp2021/,
  'judge.js acasxu': /needs the benchmark acasxu/,
  'methods.js --data models': /vnncomp2021/,
  'gnn.js base.csv': /CIFAR-10/,
  'oval.js --tables base.csv --out results': /CIFAR-10/,
  'text.js': /DeepT/,
  'train.js --tables speed': /MNIST/,
  'run.js --seconds soon': /--seconds takes a positive number/,
  'run.js --against docs': /not a checkout/,
};
for (const [line, message] of Object.entries(REFUSALS)) {
  t.test(line, async (t) => {
    const { status, stdout, stderr } = bench(line);
    t.strictSame([status, stdout, stderr.split('\n').length], [2, '', 2]);
    t.match(stderr, message);
  });
}
