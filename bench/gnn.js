// Compares the bounding GNN with supergradient ascent on the same subdomains of OVAL properties:
//   node bench/gnn.js TABLE... [--unseen FILE:ROWS] [--limit N] [--gnn FILE] [--threads N] --data FOLDER
import { Scheduler } from '../dist/runtime/scheduler.js';
import { openDevice } from '../dist/src/device/open.js';
import { loadStrategy, withModels } from '../dist/src/gnn/selection.js';
import { startingModel } from '../dist/src/gnn/start.js';
import { boundingSamples } from '../dist/src/gnn/training/gather.js';
import { TaskRoots } from '../dist/src/gnn/training/roots.js';
import { Random } from '../dist/src/base/random.js';
import { jobOf } from '../dist/src/gnn/training/sample.js';
import { lowerOf, Rounds } from '../dist/src/search/bounding/rounds.js';
import { searchPlan } from '../dist/src/search/strategy.js';
import { tasksOf } from '../dist/src/model/task.js';
import { readSuites } from './oval/properties.js';
import { mean } from './support/averages.js';
import { benchOptions, startTable } from './support/setup.js';

const SAMPLES = 16;
const flags = benchOptions({ unseen: '', limit: 5, gnn: '', threads: 0 }, { operands: true });
const suites = await readSuites(flags.operands, { ...flags, every: 1 });
const learned = await loadStrategy({ bounding: 'gnn', gnn: flags.gnn || undefined });
const { architecture } = learned.models.bounding;
const { steps } = architecture;

const supergradient = (iterations, boost) => async (plan) => {
  const { ascent, ...rest } = await plan({ bounding: 'supergradient', iterations });
  return { ...rest, ascent: { ...ascent, planetRate: boost * ascent.planetRate } };
};
const RATES = [0.5, 1, 2, 4, 8, 16];
/** Each has one or more ways to run, of which the best on average is reported. */
const METHODS = {
  [`GNN, ${steps} steps`]: [(plan) => plan(learned)],
  'the same before training': [
    (plan) => plan({ bounding: 'gnn', ...withModels({ bounding: startingModel(architecture, new Random(0)) }) }),
  ],
  [`supergradient, ${5 * steps} steps`]: RATES.map((boost) => supergradient(5 * steps, boost)),
  [`supergradient, ${10 * steps} steps`]: RATES.map((boost) => supergradient(10 * steps, boost)),
};

const device = await openDevice('auto', flags.threads || undefined);
const scheduler = new Scheduler(device);

/** Adds, for each method and way, what each sample gains over its parent's bound. */
async function measure(problem, results) {
  const opened = await new TaskRoots(scheduler, { problem }, [...tasksOf(problem.property)][0]).open();
  if (!opened) return;
  const { root, disjuncts } = opened;
  const subdomains = [];
  // Half come with duals from each method, so that neither always starts from the other's.
  for (const strategy of [learned, { bounding: 'supergradient' }]) {
    const gathering = { scheduler, opened, strategy, samples: SAMPLES, random: new Random(0) };
    for (const { subdomain } of await boundingSamples(gathering, 0))
      if (subdomain.splits.length > 0) subdomains.push(subdomain);
  }
  for (const [name, ways] of Object.entries(METHODS)) {
    for (const [index, way] of ways.entries()) {
      const rounds = new Rounds(scheduler, root, await way((strategy) => searchPlan(root, disjuncts, 'fsb', strategy)));
      const start = performance.now();
      const outcomes = await rounds.run(subdomains.map(jobOf));
      const own = ((results[name] ??= [])[index] ??= { bounds: [], gains: [], milliseconds: 0 });
      own.milliseconds += performance.now() - start;
      own.bounds.push(...outcomes.map(lowerOf));
      // Beyond a proof nothing is gained, and an empty subdomain's bound has no limit.
      own.gains.push(...outcomes.map((outcome, at) => Math.min(lowerOf(outcome), 0) - subdomains[at].bound));
      rounds.dispose();
    }
  }
  root.dispose();
}

const row = startTable('network', 'method', 'mean gain over the parent', 'GNN at least as high', 'ms a subdomain');
for (const { name: network, properties, problemOf } of suites) {
  const results = {};
  for (const property of properties) await measure(problemOf(property).problem, results);
  const [[ours]] = Object.values(results);
  for (const [name, ways] of Object.entries(results)) {
    const best = ways.reduce((first, second) => (mean(second.gains) > mean(first.gains) ? second : first));
    const ahead =
      best === ours
        ? `of ${ours.gains.length}`
        : `${(100 * mean(best.bounds.map((bound, at) => Number(ours.bounds[at] >= bound)))).toFixed(0)}%`;
    const rate = ways.length > 1 ? `, rate × ${RATES[ways.indexOf(best)]}` : '';
    row(network, name + rate, mean(best.gains).toFixed(4), ahead, (best.milliseconds / best.gains.length).toFixed(1));
  }
}
console.log(`\n${device.info.name}`);
device.destroy();
