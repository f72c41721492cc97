import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const EXAMPLE = {
  name: 'example',
  network: fromRoot('models/example.onnx'),
  property: fromRoot('models/example-holds.vnnlib'),
};

/** Reads `--name value` options. `data` is the benchmark collection, beside the checkout by default. */
export function benchOptions(defaults = {}) {
  const all = { data: fromRoot('../shared'), ...defaults };
  const options = Object.fromEntries(
    Object.entries(all).map(([name, value]) => [name, { type: 'string', default: value }]),
  );
  return parseArgs({ options }).values;
}

export function printMachine() {
  console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}`);
}

/** The instance whose files start with these names, anywhere in a VNN-COMP benchmark's folder. */
export function findInstance(data, benchmark, network, property, name = property) {
  const folder = join(data, 'data/vnncomp', benchmark);
  if (!existsSync(folder)) return undefined;
  const files = readdirSync(folder, { recursive: true }).sort();
  const find = (start) =>
    join(
      folder,
      files.find((file) => file.split(/[\\/]/).at(-1).startsWith(start)),
    );
  return { name, network: find(network), property: find(property) };
}

/** For each OVAL network, a property that no verifier decides in minutes, so that batches stay full. */
export function hardOvalInstances(data) {
  const images = { Base: 'base_kw-img7779', Wide: 'wide_kw-img6391', Deep: 'deep_kw-img2399' };
  return Object.entries(images).flatMap(
    ([name, image]) => findInstance(data, 'oval21', `cifar_${image.split('-')[0]}.onnx`, `cifar_${image}`, name) ?? [],
  );
}

/** Runs the command line with `--json`, and adds the whole process's seconds and peak memory to its result. */
export function runCommand(args, env = process.env) {
  const reportMemory = 'data:text/javascript,process.on("exit",()=>console.error(process.resourceUsage().maxRSS))';
  const start = performance.now();
  const run = spawnSync(
    process.execPath,
    ['--import', reportMemory, fromRoot('dist/bin/wgverify.js'), ...args, '--json'],
    { encoding: 'utf8', env, maxBuffer: 2 ** 28 },
  );
  const wall = (performance.now() - start) / 1000;
  if (run.status !== 0 && !run.stdout) throw new Error(run.stderr);
  return { ...JSON.parse(run.stdout), wall, megabytes: Number(run.stderr.trim().split('\n').at(-1)) / 1024 };
}

export const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Starts a Markdown table, and returns the function that prints a row. */
export function startTable(...heading) {
  const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
  console.log();
  row(...heading);
  row(...heading.map(() => '---'));
  return row;
}
