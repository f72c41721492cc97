// Runs the command line on benchmarks and judges it from outside. The exit status is 1 if it finds a fault.
//   node bench/judge.js BENCHMARK... [--data FOLDER] [--timeout S] [--match REGEX] [--known] [--every K] [--proofs]
//                       [--against CHECKOUT] [--repeats N] [-- FLAGS OF VERIFY]
// A benchmark is a list of instances, a folder with one, or the name of such a folder in the data.
import { InputError } from '../dist/src/base/errors.js';
import { readBenchmark, shortName, withNeededNetworks } from './judge/benchmark.js';
import { grade } from './judge/grade.js';
import { checkProof } from './judge/proof.js';
import { median } from './support/averages.js';
import { buildsOf, Comparison, isDecided, race, timeCell } from './support/builds.js';
import { benchOptions, counted, patternOf, printMachine, startTable } from './support/setup.js';

const options = benchOptions(
  { timeout: 0, match: '', known: false, every: 1, proofs: false, against: '', repeats: 1 },
  { operands: true },
);
if (options.operands.length === 0) throw new InputError('name a benchmark, as in "node bench/judge.js models"');
if (!Number.isInteger(options.every)) throw new InputError('--every takes a whole number');
const builds = buildsOf(options);
const pattern = patternOf('match', options.match);

const benchmarks = [];
for (const operand of options.operands) {
  const { name, instances } = await readBenchmark(operand, options.data, options.timeout || undefined);
  const kept = instances
    .filter(({ names, expected }) => pattern.test(names.join(' ')) && (expected || !options.known))
    .filter((_, at) => at % options.every === 0);
  if (kept.length === 0) throw new InputError('no instance is left after --match and --known', operand);
  benchmarks.push({ name, instances: kept, outcomes: [] });
}

/** Every repeat of this build is graded. The other build is only compared with it. */
async function judge(instance, comparison) {
  const [runs, [theirs] = []] = race(builds, options.repeats, instance, instance.timeout, options.rest);
  const [ours] = runs;
  const grades = [];
  for (const run of runs) grades.push(await grade(instance, run));
  if (runs.some((run) => isDecided(run) && run.verdict !== ours.verdict))
    grades.push({ fault: 'the repeats disagree' });
  if (options.proofs && ours.verdict === 'unsat') {
    const { fault, seconds } = checkProof(builds[0], instance, instance.timeout, options.rest);
    grades.push({ fault, remark: seconds === undefined ? 'no proof in time' : 'proof checked' });
  }
  const [fault, remark] = ['fault', 'remark'].map((kind) => grades.find((each) => each[kind])?.[kind]);
  return { ours, theirs, fault, remark, ratio: theirs && comparison.add(ours, theirs) };
}

printMachine();
const comparison = new Comparison();
const theirColumns = options.against ? ['other build, s', 'its subdomains', 'ratio'] : [];
const row = startTable('benchmark', 'network', 'property', 'verdict', 's', 'subdomains', ...theirColumns, 'remark');
for (const { name, instances, outcomes } of benchmarks) {
  for (const instance of instances) {
    outcomes.push(await judge(await withNeededNetworks(instance), comparison));
    const { ours, theirs, fault, remark = '', ratio } = outcomes.at(-1);
    row(
      name,
      ...instance.names.map(shortName),
      ...[ours.verdict, ours.wall.toFixed(2), counted(ours.subdomains)],
      ...(theirs ? [timeCell(theirs), counted(theirs.subdomains), ratio] : []),
      fault ? `**fault: ${fault}**` : remark,
    );
  }
}

const solvedBy = options.against ? ['solved', 'by the other build'] : ['solved'];
const total = startTable('benchmark', 'instances', ...solvedBy, 'faults', 'median, s', 'longest, s');
for (const { name, outcomes } of benchmarks) {
  const times = outcomes.filter(({ ours, fault }) => isDecided(ours) && !fault).map(({ ours }) => ours.wall);
  const faults = outcomes.filter(({ fault }) => fault).length;
  const theirs = options.against ? [outcomes.filter((outcome) => isDecided(outcome.theirs)).length] : [];
  const spread = times.length > 0 ? [median(times), Math.max(...times)].map((time) => time.toFixed(2)) : ['', ''];
  total(name, outcomes.length, times.length, ...theirs, faults, ...spread);
  if (faults > 0) process.exitCode = 1;
}
if (options.against) console.log(`\n${comparison.summary('the other build')}`);
if (comparison.contradictions > 0) process.exitCode = 1;
