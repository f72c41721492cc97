// Trains and certifies the networks of docs/train.md, and prints its tables:
//   node bench/train.js --out FOLDER [--tables starts,ramp,cifar,drown,speed] [--threads N] --data FOLDER
// Networks, checkpoints and counts are kept in FOLDER, so a second run goes on where the first stopped.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { certify } from '../dist/src/api/certify.js';
import { train } from '../dist/src/api/train.js';
import { InputError } from '../dist/src/base/errors.js';
import { dataSetFolder } from './support/data.js';
import { benchOptions, chosen, printMachine, startTable } from './support/setup.js';
import { neuronStates, STATES } from './train/neuron-states.js';
import { RUNS, STARTS } from './train/runs.js';

const options = benchOptions({ out: '', tables: 'starts,ramp,cifar,drown', threads: 0 });
const device = { device: 'cpu', threads: options.threads || undefined };
const dataPath = (name) => dataSetFolder(options.data, name);
const percent = (share, digits = 2) => (100 * share).toFixed(digits);

/** The costly methods see only this many of MNIST's test images. */
const FEW = 500;

async function kept(name, make) {
  const file = join(options.out, `${name}.json`);
  if (!existsSync(file)) writeFileSync(file, JSON.stringify(await make()));
  return JSON.parse(readFileSync(file, 'utf8'));
}

async function trained(name) {
  const { network, data, ...recipe } = RUNS[name];
  const file = join(options.out, `${name}.onnx`);
  await kept(name, async () => {
    const checkpoint = join(options.out, `${name}.checkpoint`);
    const { onnx, log } = await train(network, dataPath(data), { ...recipe, ...device, checkpoint });
    writeFileSync(file, onnx);
    return log;
  });
  return file;
}

async function counted(name, given) {
  const { data, eps, mean, std } = RUNS[name];
  const network = await trained(name);
  return kept([name, ...Object.entries(given).flat()].join(' '), async () => {
    const result = await certify(network, dataPath(data), { eps, mean, std, attack: false, ...device, ...given });
    return { ...result, samples: undefined };
  });
}

/** Clean, PGD, IBP and CROWN-LBP errors. The last is beside IBP's on the same few images. */
async function errorsOf(name, { eps, most, limit }) {
  const all = await counted(name, { eps, method: 'ibp', attack: true, ...(most && { limit: most }) });
  const few = [
    await counted(name, { eps, method: 'ibp', limit }),
    await counted(name, { eps, method: 'crown-lbp', slopes: 'tight', limit }),
  ];
  return [
    ...[all.correct, all.unattacked, all.certified].map((good) => percent(1 - good / all.total)),
    ...few.map(({ certified, total }) => percent(1 - certified / total, 1)),
  ];
}

async function errorTables(names, test) {
  const { eps, limit } = test;
  const errors = [];
  for (const name of names) errors.push(await errorsOf(name, test));
  const row = startTable('network', 'clean', 'PGD', 'IBP', `IBP, first ${limit}`, `CROWN-LBP, first ${limit}`);
  names.forEach((name, index) => row(name, ...errors[index]));

  const stateRow = startTable('network', ...STATES.map((state) => `${state}, by layer`));
  for (const name of names) {
    const layers = await neuronStates(await trained(name), dataPath(RUNS[name].data), {
      ...RUNS[name],
      ...device,
      eps,
    });
    stateRow(name, ...STATES.map((state) => layers.map(({ shares }) => percent(shares[state], 0)).join(' · ')));
  }
}

const TABLES = {
  async starts() {
    const row = startTable('network', 'clean', 'IBP', 'dead channels, by layer');
    for (const [name, run] of Object.entries(STARTS)) {
      const { correct, certified, total } = await counted(name, { method: 'ibp' });
      const layers = await neuronStates(await trained(name), dataPath(run.data), { ...run, ...device });
      const dead = layers.map(({ bias, liveChannels }) => bias.length - liveChannels.size);
      row(name, percent(1 - correct / total), percent(1 - certified / total), dead.join(' · '));
    }
  },

  ramp: () =>
    errorTables(['small-relu-ibp', 'tiny-relu-ibp', 'tiny-ramp-ibp', 'tiny-relu-crown-ibp', 'tiny-ramp-crown-ibp'], {
      eps: 0.3,
      limit: FEW,
    }),

  cifar: () => errorTables(['cifar-ramp-ibp'], { eps: 2 / 255, most: 2000, limit: 100 }),

  async drown() {
    const methods = [{ method: 'ibp' }, { method: 'crown' }, { method: 'crown', slopes: 'tight' }, { method: 'drown' }];
    const row = startTable('network', 'clean', 'IBP', 'adaptive CROWN', 'tight CROWN', 'DROWN');
    for (const name of Object.keys(RUNS).filter((each) => /(relu|leaky|elu|swish)-/.test(each))) {
      const counts = [];
      for (const method of methods) counts.push(await counted(name, { ...method, limit: FEW }));
      const accuracies = [counts[0].correct, ...counts.map(({ certified }) => certified)];
      row(name, ...accuracies.map((good) => percent(good / FEW, 1)));
    }
  },

  /** A whole epoch with both terms of the loss, which is IBP's most costly kind. */
  async speed() {
    const recipe = { eps: 0.1, epochs: 1, warmUp: 0, ramp: 0, kappa: [0.5], batchSize: 128 };
    const { log, deviceName } = await train('dm-small', dataPath('mnist'), { ...recipe, ...device });
    console.log(`\nAn IBP epoch of dm-small on MNIST: ${log[0].seconds.toFixed(1)} s, ${deviceName}`);
  },
};

const wanted = chosen('tables', options.tables, TABLES);
if (!options.out && options.tables !== 'speed') throw new InputError('give --out FOLDER, for the trained networks');
// Missing data is reported before any time is spent.
for (const name of wanted) dataPath(name === 'cifar' ? 'cifar10' : 'mnist');
if (options.out) mkdirSync(options.out, { recursive: true });
printMachine();
for (const name of wanted) await TABLES[name]();
