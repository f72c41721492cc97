// Compares verdicts with exact minima on seeded networks, and checks the proof of every `unsat`:
//   node bench/soundness.js [--count 1000] [--first 0] [--device cpu|gpu] [--force refinement|dpll|patches|sharing]
// --force turns on a method that such small networks would not get. Hulls and folding need no forcing.
import { parseArgs } from 'node:util';
import { openDevice } from '../dist/src/device/open.js';
import { soundnessTrial } from '../test/support/soundness-trial.js';

const LEAST_DECIDED = 0.99;
/** Seconds for one verdict. */
const TIMEOUTS = { cpu: 5, gpu: 60 };
const FORCED = {
  nothing: {},
  refinement: { refinesAtOnce: true },
  dpll: { alwaysDpll: true },
  patches: { largeWork: 0 },
  sharing: { sharedWork: 0 },
};

const text = (fallback) => ({ type: 'string', default: fallback });
const { values } = parseArgs({
  options: { count: text('1000'), first: text('0'), device: text('cpu'), force: text('nothing') },
});
const isKnown = ['cpu', 'gpu'].includes(values.device) && Object.hasOwn(FORCED, values.force);
if (!/^[1-9]\d*$/.test(values.count) || !/^\d+$/.test(values.first) || !isKnown) {
  console.error('usage: node bench/soundness.js [--count NETWORKS] [--first SEED] [--device cpu|gpu] [--force METHOD]');
  process.exit(2);
}
const [count, first] = [Number(values.count), Number(values.first)];

const options = { timeout: TIMEOUTS[values.device], hooks: FORCED[values.force] };

const start = performance.now();
const device = await openDevice(values.device, 1);
const tally = { right: 0, wrong: 0, rejected: 0, undecided: 0 };
try {
  for (let seed = first; seed < first + count; seed++) {
    for (const { title, outcome } of await soundnessTrial(device, seed, options)) {
      tally[outcome.match(/^\w+/)[0]]++;
      if (outcome !== 'right') console.log(`${title}: ${outcome}`);
    }
  }
} finally {
  device.destroy();
}

const decided = 2 * count - tally.undecided;
const seconds = ((performance.now() - start) / 1000).toFixed(0);
console.log(`${count} networks on ${device.info.name}, ${seconds} s`);
console.log(`${tally.wrong} wrong, ${tally.rejected} proofs rejected, ${decided} of ${2 * count} decided`);
if (tally.wrong > 0 || tally.rejected > 0 || decided < LEAST_DECIDED * 2 * count) process.exitCode = 1;
