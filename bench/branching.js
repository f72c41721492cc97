// Races the default search against FSB, and against the shortlist GNN without refinement, as whole processes.
//   node bench/branching.js BENCHMARK... [--data FOLDER] [--match REGEX] [--least S] [--timeout S] [--repeats N]
//                           [-- FLAGS OF VERIFY]
// An instance counts if FSB takes at least --least seconds, and it or the default decides it. A timeout counts as its time.
import { InputError } from '../dist/src/base/errors.js';
import { readBenchmark, shortName, withNeededNetworks } from './judge/benchmark.js';
import { geometricMean } from './support/averages.js';
import { isDecided, race, thisBuild, timeCell } from './support/builds.js';
import { benchOptions, counted, patternOf, printMachine, startTable } from './support/setup.js';

const options = benchOptions({ match: '', least: 3, timeout: 30, repeats: 1 }, { operands: true });
if (options.operands.length === 0) throw new InputError('name a benchmark, as in "node bench/branching.js models"');
const { least, timeout, repeats, rest } = options;
const pattern = patternOf('match', options.match);
const build = thisBuild();
const [byFsb, byDefault, byGnn] = [['--branching', 'fsb'], [], ['--branching', 'gnn']].map((own) => ({
  verify: (instance) => build.verify(instance, timeout, [...own, ...rest]),
}));
const best = (verifier, instance) => race([verifier], repeats, instance)[0][0];
const timeOf = (run) => (isDecided(run) ? run.wall : timeout);

printMachine();
const columns = ['FSB, s', 'subdomains', 'default, s', 'subdomains', 'ratio', 'GNN alone, s', 'subdomains', 'ratio'];
const row = startTable('network', 'property', ...columns);
const ratios = [];
for (const operand of options.operands) {
  const { instances } = await readBenchmark(operand, options.data, timeout);
  for (const listed of instances.filter(({ names }) => pattern.test(names.join(' ')))) {
    const instance = await withNeededNetworks(listed);
    const fsb = best(byFsb, instance);
    if (fsb.wall < least) continue;
    const usual = best(byDefault, instance);
    if (!isDecided(fsb) && !isDecided(usual)) continue;
    const runs = [usual, best(byGnn, instance)];
    if (new Set([fsb, ...runs].filter(isDecided).map(({ verdict }) => verdict)).size > 1) {
      console.error(`the searches contradict each other on ${listed.names.join(' ')}`);
      process.exitCode = 1;
    }
    ratios.push(runs.map((run) => timeOf(fsb) / timeOf(run)));
    row(
      ...listed.names.map(shortName),
      ...[timeCell(fsb), counted(fsb.subdomains)],
      ...runs.flatMap((run, at) => [timeCell(run), counted(run.subdomains), ratios.at(-1)[at].toFixed(2)]),
    );
  }
}

if (ratios.length === 0) throw new InputError(`no instance took FSB ${least} s and was decided`);
const total = startTable("FSB's time over that of", 'instances', 'geometric mean', 'least');
['the default', 'the GNN alone'].forEach((name, at) => {
  const own = ratios.map((pair) => pair[at]);
  total(name, own.length, geometricMean(own).toFixed(2), Math.min(...own).toFixed(2));
});
