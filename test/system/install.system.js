// Installs the package outside the checkout, as users do, and uses it from the command line and from TypeScript.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import t from 'tap';
import { closedPort } from '../support/redis.js';

t.setTimeout(600_000);

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const STRATEGIES = [{}, { branching: 'gnn' }, { branching: 'gnn', bounding: 'gnn' }];
const PROGRAM = `
import { InputError, Network, Verifier, verify, type Strategy, type Verdict } from 'wgverify';
import type { VerifyResult } from 'wgverify/browser';

const [network, property] = ['onnx', 'vnnlib'].map((extension) => 'instance.' + extension);
const strategies: Strategy[] = ${JSON.stringify(STRATEGIES)};
const verdicts: Verdict[] = [];
for (const strategy of strategies) {
  const result: VerifyResult = await verify(network, property, { ...strategy, device: 'cpu', threads: 1 });
  verdicts.push(result.verdict);
}
await using verifier = await Verifier.open({ device: 'cpu', threads: 2 });
verdicts.push((await verifier.verify(await Network.load(network), property)).verdict);
// @ts-expect-error The types are real.
const refusal: unknown = await verify(network, property, { device: 'abacus' }).catch((error: unknown) => error);
console.log(verdicts.join(), refusal instanceof InputError);
`;

const scratch = mkdtempSync(join(tmpdir(), 'wgverify-install-'));
t.teardown(() => rmSync(scratch, { recursive: true }));

/** Without what npm and the test runner tell their children about this checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(NODE_OPTIONS$|GIT_|npm_(package|lifecycle|config_local_prefix))/.test(name),
  ),
);
const exec = async (cwd, program, ...args) => (await promisify(execFile)(program, args, { cwd, env })).stdout;

/** A repository of the files as they are now, committed or not. */
async function snapshot() {
  const folder = join(scratch, 'source');
  const files = await exec(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(folder, file));
  await exec(folder, 'git', 'init');
  await exec(folder, 'git', 'add', '.');
  await exec(folder, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--message=test');
  return folder;
}

async function installAndUse(t, name, ...installArguments) {
  const folder = join(scratch, name);
  const installed = (path) => join(folder, 'node_modules', path);
  const wgverify = (...args) => exec(folder, installed('.bin/wgverify'), ...args);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  await exec(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...installArguments);
  cpSync(installed('wgverify/models/example.onnx'), join(folder, 'instance.onnx'));
  cpSync(installed('wgverify/models/example-holds.vnnlib'), join(folder, 'instance.vnnlib'));

  for (const strategy of STRATEGIES) {
    const flags = Object.entries(strategy).map(([option, value]) => `--${option}=${value}`);
    const output = await wgverify('verify', 'instance.onnx', 'instance.vnnlib', '--device=cpu', '--json', ...flags);
    const { verdict, device, gnn } = JSON.parse(output);
    t.strictSame([verdict, device], ['unsat', 'cpu']);
    if (strategy.branching) t.ok(gnn.splits > 0 && gnn.bounds > 0 === (strategy.bounding === 'gnn'), 'the GNNs ran');
  }

  writeFileSync(join(folder, 'program.ts'), PROGRAM);
  const compiler = [
    join(ROOT, 'node_modules/typescript/bin/tsc'),
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
  ];
  await exec(folder, process.execPath, ...compiler, 'program.ts').catch(({ stdout }) => t.fail(stdout));
  t.equal(await exec(folder, process.execPath, 'program.js'), `${'unsat,'.repeat(STRATEGIES.length)}unsat true\n`);

  writeFileSync(join(folder, 'instances.csv'), 'instance.onnx,instance.vnnlib,60');
  t.match(await wgverify('run', 'instances.csv'), /^1 unsat/);
  t.match(await wgverify('report', 'results.csv'), /^wrote/);
  const script = (script, ...args) => exec(folder, installed(`wgverify/vnncomp/${script}.sh`), 'v1', ...args);
  await script('install_tool');
  await script('run_instance', 'c', 'instance.onnx', 'instance.vnnlib', 'out.txt', '60');
  t.equal(readFileSync(join(folder, 'out.txt'), 'utf8'), 'unsat\n');
  t.ok(existsSync(installed('wgverify/dist/browser/index.html')));
  return { wgverify, installed };
}

const source = await snapshot();

t.test('from npm pack, without the optional packages', async (t) => {
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  // The clone below is built from nothing, so this saves the time.
  cpSync(join(ROOT, 'dist'), join(source, 'dist'), { recursive: true });
  const tarball = (await exec(source, 'npm', 'pack', '--ignore-scripts')).trim().split('\n').at(-1);
  const { wgverify, installed } = await installAndUse(t, 'packed', '--omit=optional', join(source, tarball));
  t.notOk(existsSync(installed('bullmq')));
  const queue = `--queue=redis://127.0.0.1:${await closedPort()}`;
  await t.rejects(wgverify('worker', queue), { code: 2, stderr: /npm install bullmq ioredis/ });
});

t.test('from a git URL', async (t) => {
  const { installed } = await installAndUse(t, 'cloned', `git+${pathToFileURL(source)}`);
  t.ok(existsSync(installed('bullmq')));
});
