// Verifies generated networks of competition size, each in a process of its own:
//   node bench/large.js [--networks A,B] [--seed N] [--widen FACTOR] [--timeout S] [--proofs] [--out FOLDER] [-- FLAGS]
// `--widen` multiplies each box's radius, and `--out` keeps the files. FLAGS go to `verify`.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatProperty } from '../dist/src/certify/spec/property-text.js';
import { makeNetwork, NETWORKS } from './large/networks.js';
import { thisBuild } from './support/builds.js';
import { benchOptions, chosen, counted, printMachine, scratchPath, startTable } from './support/setup.js';

// VGG-16 at full size takes minutes to write and to time out, so it has to be named.
const usual = Object.keys(NETWORKS).filter((name) => name !== 'vgg16');
const defaults = { networks: usual.join(), seed: 1, widen: 1, timeout: 120, proofs: false, out: '' };
const options = benchOptions(defaults, { operands: true });
const names = chosen('networks', options.networks, NETWORKS);
if (options.out) mkdirSync(options.out, { recursive: true });
const pathOf = (file) => (options.out ? join(options.out, file) : scratchPath(file));

function writeInstance(name) {
  const { onnx, image, radii, classes } = makeNetwork(name, options.seed);
  const { radius, moving } = NETWORKS[name];
  const [lower, upper] = [-1, 1].map((side) => radii.map((own, input) => image[input] + side * options.widen * own));
  // As in the competition, VGG-16's property names one target class.
  const violations = Array.from({ length: moving ? 1 : classes - 1 }, (_, index) => `(<= Y_0 Y_${index + 1})`);
  const instance = { network: pathOf(`${name}.onnx`), property: pathOf(`${name}.vnnlib`) };
  writeFileSync(instance.network, onnx);
  writeFileSync(
    instance.property,
    formatProperty({ lower, upper }, classes, violations, `radius ${options.widen * radius}`),
  );
  return instance;
}

printMachine();
const build = thisBuild();
const row = startTable(
  'network',
  'verdict',
  'seconds',
  'MB',
  'subdomains',
  'a second',
  ...(options.proofs ? ['check, s'] : []),
);
for (const name of names) {
  const instance = writeInstance(name);
  const proof = options.proofs ? pathOf(`${name}.proof`) : undefined;
  const run = build.verify(instance, options.timeout, [...(proof ? ['--proof', proof] : []), ...options.rest]);
  const checked =
    proof && run.verdict === 'unsat' && build.command(['check', instance.network, instance.property, proof]);
  if (checked && !checked.valid) process.exitCode = 1;
  row(
    name,
    run.verdict,
    run.wall.toFixed(1),
    counted(run.megabytes),
    counted(run.subdomains),
    run.subdomains ? counted(run.subdomains / run.searchSeconds) : '',
    ...(proof ? [!checked ? '' : checked.valid ? checked.wall.toFixed(0) : `rejected: ${checked.reason}`] : []),
  );
}
