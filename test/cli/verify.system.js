import { spawnSync } from 'node:child_process';
import t from 'tap';
import { evaluateGraph } from '../../dist/src/model/graph/evaluate.js';
import { readProblem } from '../../dist/src/formats/problem.js';
import { workingFolder } from '../support/command-line.js';
import { openExecutor } from '../support/devices.js';
import { KNOWN } from '../support/small-instances.js';

t.test('unsat comes first, with a proof that checks', async (t) => {
  const { wgverify, written } = workingFolder(t);
  const run = await wgverify('verify net.onnx unsat.vnnlib --device cpu --result result --proof proof');
  t.match(run, { status: 0, stdout: /^unsat\n\d+ subdomains, [\d.]+ s, WebAssembly.*\n$/, stderr: /^$/ });
  t.equal(written().result, 'unsat\n');
  t.match(await wgverify('check net.onnx unsat.vnnlib proof'), { status: 0, stdout: /^valid\n/ });
});

t.test('sat has the same witness in --json and --result, and no proof', async (t) => {
  const { wgverify, written } = workingFolder(t);
  const run = await wgverify(
    'verify net.onnx sat.vnnlib --device cpu --no-attack --json --result result --proof proof',
  );
  const report = JSON.parse(run.stdout);
  t.equal(run.status, 0);
  t.match(report, { verdict: /^sat$/, seconds: Number, searchSeconds: Number, subdomains: Number, device: 'cpu' });
  const { input, output } = report.witness;
  const entries = [...input.map((value, index) => `(X_${index} ${value})`), `(Y_0 ${output[0]})`];
  t.strictSame(written(), { result: `sat\n(${entries.join('\n ')})\n` });
  const { graph } = await readProblem(KNOWN.sat.network, KNOWN.sat.property);
  t.ok(input.every((value) => Math.abs(value) <= 1) && evaluateGraph(graph, input, 'f64')[0] >= 2.04);
});

t.test('--timeout gives timeout and status 0', async (t) => {
  const { wgverify, written } = workingFolder(t);
  const run = await wgverify('verify hard.onnx hard.vnnlib --timeout 0.7 --result result --proof proof');
  t.match(run, { status: 0, stdout: /^timeout\n/ });
  t.strictSame(written(), { result: 'timeout\n' });
});

t.test('--profile gives the costs of each subdomain in the later half of a search', async (t) => {
  const run = await workingFolder(t).wgverify('verify hard.onnx hard.vnnlib --threads 1 --timeout 3 --profile --json');
  const { subdomains, profile } = JSON.parse(run.stdout);
  const { subdomains: late, bytesWritten, bytesRead } = profile.perSubdomain;
  t.ok(late >= 0.4 * subdomains && late < subdomains, `${late} of ${subdomains}`);
  t.ok(bytesRead > 0 && late * bytesRead < profile.total.bytesRead);
  t.match(
    run.stderr,
    new RegExp(`last ${late} .* ${Math.round(bytesWritten)} bytes written, ${Math.round(bytesRead)} read`),
  );
});

t.test('--result /dev/stdout adds to a log', async (t) => {
  const { wgverify, written } = workingFolder(t, { log: 'earlier\n' });
  await wgverify('verify net.onnx unsat.vnnlib --result /dev/stdout >> log');
  t.match(written().log, /^earlier\nunsat\n.*\nunsat\n$/);
});

t.test('bad input gives status 2, one line, and no file', async (t) => {
  const { wgverify, written } = workingFolder(t, { here: t.fixture('symlink', '.') });
  const mistakes = {
    'verify net.onnx': /missing required argument 'property'/,
    'verify net.onnx sat.vnnlib --timeout soon': /must be a number/,
    'verify net.onnx sat.vnnlib --device tpu': /Allowed choices are auto, gpu, cpu/,
    'verify net.onnx sat.vnnlib --threads 0 --result result': /threads must be a whole number/,
    'verify sat.vnnlib net.onnx': /^wgverify: sat.vnnlib: /,
    'verify net.onnx absent --result result': /absent: no such file/,
    'verify net.onnx hard.vnnlib': /^wgverify: hard.vnnlib: /,
    'verify net.onnx sat.vnnlib --result here/net.onnx': /another argument names the same file/,
    'verify net.onnx unsat.vnnlib --result out --proof here/out': /another argument names the same file/,
    'verify net.onnx sat.vnnlib --result absent/result': /cannot write: no such file or folder/,
    'inspect absent': /absent: no such file/,
  };
  for (const [args, message] of Object.entries(mistakes)) {
    const run = await wgverify(args);
    t.match(run, { status: 2, stdout: /^$/, stderr: message }, args);
    t.match(run.stderr, /^.+\n$/);
  }
  t.strictSame(written(), {});
});

t.test('inspect describes the network', async (t) => {
  const { wgverify } = workingFolder(t);
  t.match(await wgverify('inspect net.onnx sat.vnnlib'), { status: 0, stdout: /24 activations.*\nproperty +boxes: 1/ });
  t.has(JSON.parse((await wgverify('inspect net.onnx --json')).stdout), { inputShape: [1, 4], activations: 24 });
});

t.test('devices picks one device, and never a software adapter', async (t) => {
  const { devices } = JSON.parse((await workingFolder(t).wgverify('devices --json')).stdout);
  t.strictSame(
    devices.map(({ executor }) => executor),
    ['cpu', 'gpu', 'gpu'],
  );
  t.strictSame(
    devices.filter((each) => each.pickedByAuto).map(({ software, problem }) => [software, problem]),
    [[false, undefined]],
  );
});

t.test('--device gpu runs on Dawn', async (t) => {
  if (!(await openExecutor(t, 'dawn'))) return;
  const run = await workingFolder(t).wgverify('verify net.onnx unsat.vnnlib --device gpu --no-attack --json');
  t.equal(run.status, 0);
  t.has(JSON.parse(run.stdout), { verdict: 'unsat', device: 'gpu' });
});

const hasScript = /util-linux/.test(spawnSync('script', ['--version']).stdout);

t.test('a terminal shows progress, which Ctrl-C clears', { skip: !hasScript && 'needs script' }, async (t) => {
  const command = 'exec $WGVERIFY verify hard.onnx hard.vnnlib --device cpu --timeout 100';
  const run = workingFolder(t).shell(`script -qec '${command}' /dev/null`);
  const interrupt = () => {
    if (!run.output.stdout.includes('/s')) return;
    run.child.stdout.off('data', interrupt);
    run.child.stdin.write('\x03');
  };
  run.child.stdout.on('data', interrupt);
  const { status, stdout } = await run;
  const redraws = stdout.split('\r\x1b[K');
  t.equal(status, 130);
  t.match(redraws[1], /^bound -\S+ +open \d+ +bounded \d+ +\d+\/s/);
  t.equal(redraws.at(-1), 'wgverify: stopped by SIGINT\r\n');
});
