import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import t from 'tap';
import { check, verify } from 'wgverify';

const root = fileURLToPath(new URL('..', import.meta.url));
const run = (args) => promisify(execFile)(process.execPath, args, { cwd: root });

for (const page of ['README.md', 'docs/verify.md']) {
  const examples = [...readFileSync(`${root}/${page}`, 'utf8').matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code);
  t.ok(examples.length > 0, `${page} has examples`);
  for (const code of examples) {
    t.test(`an example of ${page} prints what its comments say`, async (t) => {
      const promised = [...code.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, line]) => `${line}\n`);
      t.equal((await run(['--input-type=module', '--eval', code])).stdout, promised.join(''));
    });
  }
}

t.test('the shipped example holds after branching, and its proof is checked', async (t) => {
  const [network, property] = ['example.onnx', 'example-holds.vnnlib'].map((name) => `${root}/models/${name}`);
  const proof = `${t.testdir()}/example.proof`;
  const { verdict, subdomains } = await verify(network, property, { proof });
  t.equal(verdict, 'unsat');
  t.ok(subdomains > 10);
  t.has(await check(network, property, proof), { valid: true });
});
