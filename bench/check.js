// Races `check` against `verify`, each as a whole process:
//   node bench/check.js [--data FOLDER] [--match REGEX] [--repeats 1] [--threads N] [--against CHECKOUT]
// With --data it takes the unsat instances of peer.js's set vnncomp2021, and else the shipped ones. `verify` is timed
// without writing its proof. `--against` has another build check the same proof.
import { readFileSync, statSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { buildsOf, operandsOf, takeTurns } from './support/builds.js';
import { findInstance, needs, SOURCES } from './support/data.js';
import { SHIPPED } from './support/instances.js';
import { benchOptions, counted, fromRoot, patternOf, printMachine, scratchPath, startTable } from './support/setup.js';

const options = benchOptions({ match: '', repeats: 1, threads: 0, against: '' });
const TIMEOUT = 30;
const threads = options.threads ? ['--threads', options.threads] : [];
const flags = ['--device', 'cpu', ...threads];
const pattern = patternOf('match', options.match);

function recordedInstances() {
  return parse(readFileSync(fromRoot('bench/peer/recorded.csv')), { columns: true })
    .filter(({ set, verdict }) => set === 'vnncomp2021' && verdict !== 'sat')
    .flatMap(({ benchmark, network, property }) => {
      const name = `${network} ${property}`.replace(/\.onnx|(-eps.*)?\.vnnlib/g, '');
      return findInstance(options.data, benchmark, network, property, name) ?? [];
    });
}

const instances = options.data.length > 0 ? recordedInstances() : SHIPPED;
if (instances.length === 0) needs('instances of VNN-COMP', SOURCES.vnncomp2021);
const [build, other] = buildsOf(options);

printMachine();
const row = startTable(
  ...['instance', 'proof, MB', 'leaves', 'verify, s', 'check, s', 'ratio', 'peak MB'],
  ...(other ? ["other build's check, s"] : []),
);
for (const instance of instances.filter(({ name }) => pattern.test(name))) {
  const proof = scratchPath('proof');
  const { verdict } = build.verify(instance, TIMEOUT, [...flags, '--proof', proof]);
  if (verdict !== 'unsat') {
    row(instance.name, verdict);
    continue;
  }
  const args = ['check', ...operandsOf(instance), proof];
  const contestants = [
    () => build.verify(instance, TIMEOUT, flags),
    () => build.command([...args, ...threads]),
    ...(other ? [() => other.command(args)] : []),
  ];
  const results = takeTurns(contestants, options.repeats, (run) => run());
  const [verified, checked, ...others] = results.map((runs) => runs.toSorted((a, b) => a.wall - b.wall)[0]);
  const fault = results[1].find(({ valid }) => !valid);
  if (fault) process.exitCode = 1;
  row(
    instance.name,
    (statSync(proof).size / 1e6).toFixed(2),
    counted(checked.leaves),
    verified.wall.toFixed(2),
    fault ? `rejected: ${fault.reason ?? fault.message}` : checked.wall.toFixed(2),
    (checked.wall / verified.wall).toFixed(2),
    counted(checked.megabytes),
    ...others.map(({ valid, wall }) => (valid ? wall.toFixed(2) : 'rejected')),
  );
}
