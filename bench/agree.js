// Whether the CPU executor, Dawn and Deno's WebGPU give the same verdicts. The exit status is 1 if they do not.
//   node bench/agree.js FOLDER [--timeout 60] [--match REGEX] [--on cpu,dawn,...] [--no-attack]
// The folder has an instances.csv, or else pairs NAME.onnx and NAME.vnnlib. `dawn-warps` and `deno-warps` force the
// kernels of a hardware GPU on. Dawn runs on SwiftShader and Deno on lavapipe.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { InputError } from '../dist/src/base/errors.js';
import { lacksDeno, runInDeno } from '../test/support/deno.js';
import { swiftShaderEnvironment } from '../test/support/swiftshader.js';
import { readBenchmark, withNeededNetworks } from './judge/benchmark.js';
import { isFolder } from './support/data.js';
import { benchOptions, chosen, fromRoot, patternOf, scratchPath, startTable } from './support/setup.js';

const SIDES = {
  cpu: { implementation: 'cpu' },
  dawn: { implementation: 'dawn' },
  'dawn-warps': { implementation: 'dawn', warps: true },
  deno: { implementation: 'deno' },
  'deno-warps': { implementation: 'deno', warps: true },
};
const SCRIPT = 'bench/support/verify-list.js';
const options = benchOptions(
  { timeout: 60, match: '', on: Object.keys(SIDES).join(), 'no-attack': false },
  { operands: true },
);

async function instancesIn(folder) {
  const files = isFolder(folder) ? readdirSync(folder).sort() : undefined;
  if (!files || files.some((file) => file.endsWith('instances.csv'))) {
    const { instances } = await readBenchmark(folder, options.data, options.timeout);
    return Promise.all(instances.map(withNeededNetworks));
  }
  return files
    .filter((file) => file.endsWith('.vnnlib'))
    .map((file) => ({ network: join(folder, file.replace(/vnnlib$/, 'onnx')), property: join(folder, file) }))
    .filter(({ network }) => existsSync(network));
}

if (options.operands.length !== 1) throw new InputError('give one folder of instances');
const sides = chosen('on', options.on, SIDES);
if (lacksDeno && sides.some((side) => SIDES[side].implementation === 'deno')) throw new InputError(lacksDeno);
const pattern = patternOf('match', options.match);
const [folder] = options.operands;
const instances = (await instancesIn(existsSync(folder) ? resolve(folder) : folder)).filter(({ property }) =>
  pattern.test(property),
);
if (instances.length === 0) throw new InputError('there is no instance', folder);

/** The device's name, and then a result for each instance that it got to. */
async function resultsOn(side) {
  const job = scratchPath('job.json');
  const settings = { timeout: options.timeout, attack: !options['no-attack'] };
  writeFileSync(job, JSON.stringify({ ...SIDES[side], instances, options: settings }));
  const { status, stdout, stderr } =
    SIDES[side].implementation === 'deno'
      ? await runInDeno(SCRIPT, [job])
      : spawnSync(process.execPath, [fromRoot(SCRIPT), job], { env: swiftShaderEnvironment(), encoding: 'utf8' });
  if (status !== 0) console.error(`${side} failed:\n${stderr}`);
  return (stdout.match(/^\{.*/gm) ?? []).map((line) => JSON.parse(line));
}

const results = [];
for (const side of sides) {
  const [device, ...own] = await resultsOn(side);
  console.log(`${side}: ${device?.name ?? 'did not start'}`);
  results.push(own);
}
const row = startTable('instance', ...sides, '');
const agreeing = instances.filter(({ property }, at) => {
  const cells = results.map((own) => own[at] ?? { verdict: 'crash' });
  const agree = cells.every(({ verdict }) => verdict === cells[0].verdict && verdict !== 'crash');
  const shown = cells.map(({ verdict, subdomains }) => (subdomains ? `${verdict} (${subdomains})` : verdict));
  row(
    basename(property),
    ...shown,
    agree ? '' : ['DIFFERENT', ...new Set(cells.flatMap(({ reason }) => reason ?? []))].join(': '),
  );
  return agree;
});
console.log(`\nThey agree on ${agreeing.length} of ${instances.length}. Counts of subdomains are in brackets.`);
if (agreeing.length < instances.length) process.exitCode = 1;
