// Times methods on the OVAL properties, and for each network prints a table and writes a report:
//   node bench/oval.js --tables FILE... --data FOLDER --out DIR [--methods a,b] [--timeout S] [--every K]
//                      [--unseen FILE:ROWS] [--limit N] [--least N]
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { DeviceError } from '../dist/runtime/device.js';
import { number } from '../dist/src/cli/numbers.js';
import { DEVICE_CHOICES, openDevice } from '../dist/src/device/open.js';
import { InputError } from '../dist/src/base/errors.js';
import { OutputFolder } from '../dist/src/base/output-folder.js';
import { METHODS, runMethod } from './oval/methods.js';
import { readSuites } from './oval/properties.js';
import { contradictions, markdownTable, NOTES, writePage } from './oval/report.js';
import { ResultsFile } from './oval/results-file.js';
import { defaultData } from './support/setup.js';

function positive(text) {
  if (!(number(text) > 0 && number(text) < Infinity)) throw new InvalidArgumentError('It must be more than 0.');
  return Number(text);
}

function count(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 1 or more.');
  return Number(text);
}

function methodNames(text) {
  const names = [...new Set(text.split(',').map((name) => name.trim()))];
  if (names.every((name) => Object.hasOwn(METHODS, name))) return names;
  throw new InvalidArgumentError(`The methods are ${Object.keys(METHODS).join(', ')}.`);
}

async function bench({ tables, methods, timeout, out, least, data = defaultData(), ...flags }) {
  const suites = await readSuites(tables, { ...flags, data });
  const folder = new OutputFolder(out, true);
  const results = new ResultsFile(folder.pathOf('results.jsonl'));
  const device = await openDevice(flags.device);
  try {
    for (const whole of suites) {
      const suite = least ? await longerThan(least, device, whole, methods[0], timeout, results) : whole;
      if (suite.properties.length === 0) {
        console.log(`## ${suite.name}: no property takes ${methods[0]} ${least} subdomains\n`);
        continue;
      }
      const runs = await runSuite(device, suite, methods, timeout, results);
      const title = `${suite.name}: ${suite.properties.length} properties, timeout ${timeout} s, ${device.info.name}`;
      const wrong = contradictions(suite.properties, runs);
      console.log(`${[`## ${title}`, markdownTable(runs, timeout), ...wrong].join('\n\n')}\n`);
      await writePage(folder, suite, runs, timeout, title);
      if (wrong.length > 0) process.exitCode = 1;
    }
    console.log(NOTES);
  } finally {
    device.destroy();
  }
}

/** The suite with only those properties on which this method bounds at least so many subdomains. */
async function longerThan(least, device, suite, method, timeout, results) {
  const runs = (await runSuite(device, suite, [method], timeout, results)).get(method);
  return { ...suite, properties: suite.properties.filter((_, at) => runs[at].subdomains >= least) };
}

/** Each method's runs, in the order of the properties. Methods take turns, so that a change in load hits all alike. */
async function runSuite(device, { name: network, properties, problemOf }, methods, timeout, results) {
  const runs = new Map(methods.map((method) => [method, []]));
  for (const [at, property] of properties.entries()) {
    const { index, eps, target } = property;
    const { problem, digest } = problemOf(property);
    for (const method of methods) {
      const settings = { digest, method, options: METHODS[method], timeout, device: device.info.name };
      if (!results.find(settings)) {
        const outcome = await runMethod(device, problem, METHODS[method], timeout);
        results.append({ network, index, eps, target, ...settings, ...outcome });
        const place = `${network} ${at + 1}/${properties.length}, image ${index}, ${method}`;
        console.error(`${place}: ${outcome.verdict}, ${outcome.seconds.toFixed(2)} s`);
      }
      runs.get(method).push(results.find(settings));
    }
  }
  return runs;
}

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error) => {
  if (error.code !== 'EPIPE') throw error;
});

await new Command('node bench/oval.js')
  .requiredOption('--tables <files...>', 'OVAL tables, each as FILE or as base=FILE, wide=FILE or deep=FILE')
  .requiredOption('--out <folder>', 'for the results and the reports; a second call resumes')
  .option('--methods <names>', `some of ${Object.keys(METHODS).join(', ')}`, methodNames, ['default'])
  .option('--timeout <seconds>', 'for each run', positive, 60)
  .option('--every <k>', "use only every k-th of each table's rows", count, 1)
  .option('--unseen <table:rows>', "leave out the images of a table's first rows, which a GNN was trained on")
  .option('--limit <count>', 'and only the first of those', count)
  .option('--least <count>', 'and only those that take the first method this many subdomains', count)
  .option('--data <folders...>', 'hold CIFAR-10 and the OVAL networks')
  .addOption(new Option('--device <device>', 'where bounds are computed').choices(DEVICE_CHOICES).default('auto'))
  .exitOverride()
  .action(bench)
  .parseAsync()
  .catch((error) => {
    if (error instanceof CommanderError) return void (process.exitCode = error.exitCode === 0 ? 0 : 2);
    if (!(error instanceof InputError || error instanceof DeviceError)) throw error;
    console.error(`oval: ${error.message}`);
    process.exitCode = error instanceof InputError ? 2 : 1;
  });
