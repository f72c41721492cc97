// Kernel rates, subdomains a second and whole-process times. It is `npm run bench`:
//   node bench/run.js [--device each|cpu|gpu] [--tables kernels,search,process] [--seconds 4] [--repeats 1]
//                     [--against CHECKOUT] [--data FOLDER]
import { swiftShaderEnvironment } from '../test/support/swiftshader.js';
import { geometricMean } from './support/averages.js';
import { buildsOf, Comparison, orThrow, race, takeTurns, timeCell } from './support/builds.js';
import { openInstances, SHIPPED } from './support/instances.js';
import { benchOptions, chosen, counted, printMachine, startTable } from './support/setup.js';

const options = benchOptions({
  device: ['each', 'cpu', 'gpu'],
  tables: 'kernels,search,process',
  seconds: 4,
  repeats: 1,
  against: '',
});
const builds = buildsOf(options);
const PROCESS_TIMEOUT = 300;

/** A table of rates, each the best of a build's runs. `finish` sums up the race, if there is one. */
function rateTable(labels, unit, format) {
  const row = startTable(...labels, unit, ...(options.against ? ['other build', 'ratio'] : []));
  const ratios = [];
  const add = (names, ratesByBuild) => {
    const best = ratesByBuild.map((rates) => (rates.includes(undefined) ? undefined : Math.max(...rates)));
    const ratio = best[0] / best[1];
    if (ratio > 0) ratios.push(ratio);
    const cells = best.map((rate) => (rate === undefined ? 'ended early' : format(rate)));
    row(...names, ...cells, ...(options.against ? [ratio > 0 ? ratio.toFixed(2) : ''] : []));
  };
  const finish = () => {
    if (ratios.length > 0)
      console.log(`\nThis build's rate over the other's: ${geometricMean(ratios).toFixed(2)}, as a geometric mean.`);
  };
  return { add, finish };
}

const TABLES = {
  kernels({ executor }) {
    const settings = { device: executor, milliseconds: Math.ceil(100 * options.seconds) };
    const runs = takeTurns(builds, options.repeats, (build) => build.measure('kernels', settings).rates);
    const table = rateTable(['shape', 'direction'], 'GFLOP/s', (rate) => rate.toFixed(1));
    for (const { shape, direction } of runs[0][0]) {
      const rateIn = (rates) => rates.find((rate) => rate.shape === shape && rate.direction === direction)?.gflops;
      table.add(
        [shape, direction],
        runs.map((own) => own.map(rateIn)),
      );
    }
    table.finish();
  },

  search({ executor, software }) {
    const [base, wide, deep] = instances;
    const twenty = { branching: 'fsb', iterations: 20 };
    const searches = [
      ...[base, wide, deep].map((instance) => [instance, 'FSB, 20 iterations', twenty]),
      [base, 'FSB, default iterations', { branching: 'fsb' }],
      [base, 'supergradient, 100 iterations', { bounding: 'supergradient', iterations: 100 }],
      ...(executor === 'cpu' ? [[base, 'FSB, 20 iterations, one thread', { ...twenty, threads: 1 }]] : []),
    ];
    const table = rateTable(['network', 'search'], 'subdomains/s', counted);
    // A software adapter takes minutes over the larger networks' root bounds.
    const affordable = searches.filter(([instance, , { branching }]) => instance === base && branching);
    for (const [{ name, network, property }, label, strategy] of software ? affordable : searches) {
      const settings = { network, property, device: executor, seconds: options.seconds, ...strategy };
      table.add(
        [name, label],
        takeTurns(builds, options.repeats, (build) => build.measure('search', settings).rate),
      );
    }
    table.finish();
  },

  process({ executor }) {
    const theirs = options.against ? ['other build, s', 'its subdomains', 'ratio'] : [];
    const row = startTable('instance', 'verdict', 'whole process, s', 'subdomains', 'peak MB', ...theirs);
    const comparison = new Comparison();
    for (const instance of SHIPPED) {
      const [[ours], [other] = []] = race(builds, options.repeats, instance, PROCESS_TIMEOUT, ['--device', executor]);
      const cells = other ? [timeCell(other), counted(other.subdomains), comparison.add(ours, other)] : [];
      row(instance.name, ours.verdict, timeCell(ours), counted(ours.subdomains), counted(ours.megabytes), ...cells);
      if (ours.verdict !== 'unsat') process.exitCode = 1;
    }
    if (options.against) console.log(`\n${comparison.summary('the other build')}`);
  },
};

const listDevices = () => orThrow(builds[0].command(['devices'])).devices;

/** Dawn gets SwiftShader, in every process started from here, only where it has no GPU of its own. */
function deviceOf(executor) {
  const own = listDevices().filter((device) => device.executor === executor);
  const picked = executor === 'cpu' ? own[0] : own.find(({ pickedByAuto }) => pickedByAuto);
  if (picked) return picked;
  Object.assign(process.env, swiftShaderEnvironment());
  return listDevices().find((device) => device.executor === executor && !device.problem);
}

const tables = chosen('tables', options.tables, TABLES);
const instances = openInstances(options.data);
printMachine();
for (const executor of options.device === 'each' ? ['cpu', 'gpu'] : [options.device]) {
  const device = deviceOf(executor);
  console.log(`\n## ${device?.name ?? 'Dawn found no adapter'}`);
  if (device) for (const name of tables) TABLES[name](device);
  else if (options.device === 'gpu') process.exitCode = 1;
}
