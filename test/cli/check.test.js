import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';

t.setTimeout(240_000);

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const [network, property, proof] = ['network.onnx', 'property.vnnlib', 'relu-splits.proof'].map((name) =>
  path(`../proof/fixtures/v1/${name}`),
);
const wgverify = (...args) =>
  spawnSync(process.execPath, [path('../../dist/bin/wgverify.js'), ...args], { encoding: 'utf8' });

t.test('a proof that verify wrote has status 0', async (t) => {
  const written = join(t.testdir(), 'new.proof');
  const verified = wgverify('verify', network, property, '--device', 'cpu', '--threads', '1', '--proof', written);
  t.match(verified, { status: 0, stdout: /^unsat\n/ });
  t.match(wgverify('check', network, property, written, '--threads', '2'), { status: 0, stdout: /^valid\n\d+ leaves/ });
});

t.test('a proof that does not hold has status 1', async (t) => {
  const folder = t.testdir({ 'false.vnnlib': readFileSync(property, 'utf8').replace('-0.639', '-0.6') });
  const { status, stdout } = wgverify('check', network, join(folder, 'false.vnnlib'), proof, '--json');
  t.equal(status, 1);
  t.match(JSON.parse(stdout), { valid: false, reason: /leaf \d+ is not refuted/ });
});

t.test('bad input has status 2 and no verdict', async (t) => {
  const cases = [
    [[network, property, join(t.testdir(), 'absent.proof')], /absent\.proof: no such file/],
    [[network, property, property], /not a proof/],
    [[network, property, proof, '--threads', '0'], /threads must be a whole number/],
    [[network, property], /missing required argument/],
  ];
  for (const [args, stderr] of cases) t.match(wgverify('check', ...args), { status: 2, stdout: /^$/, stderr });
});
