// The real search on a modelled GPU, with a discrete card's batch sizes and kernels. It measures no GPU.
//   node bench/gpu-model.js [NETWORK PROPERTY] [--data FOLDER] [--subdomains 20000] [--dispatches] [--json]
//                           [--delay MS] [--slowdown 1] [--clock wall|cpu] [--buffers 16] [--options JSON]
// --delay gives every submission that time, and --slowdown multiplies the estimated one. --options are verify's.
import { InputError } from '../dist/src/base/errors.js';
import { LANES } from '../dist/src/device/layout/buffers.js';
import { readProblem } from '../dist/src/formats/problem.js';
import { checkVerifyOptions, verifyOn } from '../dist/src/solver/verify-problem.js';
import { Clock, SOURCES } from './gpu/clock.js';
import { addTo, ModelledDevice } from './gpu/modelled-device.js';
import { openInstances } from './support/instances.js';
import { benchOptions, counted, startTable } from './support/setup.js';

const options = benchOptions(
  {
    subdomains: 20000,
    dispatches: false,
    json: false,
    delay: 0,
    slowdown: 1,
    clock: Object.keys(SOURCES),
    buffers: 16,
    options: '{}',
  },
  { operands: true },
);
/** Only the limit on subdomains ends a run: it puts the clock forward by this. */
const TIMEOUT_SECONDS = 1e6;
/** A round with this part of the most groups that any had is full. */
const FULL = 0.75;

function verifyOptions() {
  try {
    const given = JSON.parse(options.options);
    checkVerifyOptions(given);
    return given;
  } catch (error) {
    throw new InputError(`--options takes verify's options as a JSON object: ${error.message}`);
  }
}

if (![0, 2].includes(options.operands.length)) throw new InputError('give a network and a property, or neither');
const settings = verifyOptions();
const [network, property] = options.operands;
const instance = network ? { name: property, network, property } : openInstances(options.data)[0];
const problem = await readProblem(instance.network, instance.property);

const clock = new Clock(SOURCES[options.clock]);
const rounds = [];
let hasReadBack = true;
let before;
let final;
const totals = () => ({ ...device.counts, hostMs: clock.host, wallMs: clock.now });

/** A round lasts from one ascent on disjuncts to the next. With no read-back between them, they are one ascent. */
function onSubmission({ dispatches, costs, groups, readsBack }) {
  if (final) return;
  const runs = (pattern) => dispatches.some(({ kernel }) => pattern.test(kernel.name));
  if (hasReadBack && runs(/seed-disjunct/) && runs(/dual\/ascend-|step-duals/)) {
    if (rounds.length > 0) rounds.at(-1).end = before;
    if (rounds.reduce((sum, round) => sum + LANES * round.groups, 0) >= options.subdomains) {
      final = totals();
      clock.waited += 1000 * TIMEOUT_SECONDS;
      return;
    }
    rounds.push({ groups, start: before, kernels: {} });
    hasReadBack = false;
  }
  hasReadBack ||= readsBack;
  before = totals();
  for (const [index, { kernel, items, slots }] of rounds.length > 0 ? dispatches.entries() : [])
    addTo((rounds.at(-1).kernels[`${kernel.name} | ${items} × ${slots}`] ??= {}), costs[index]);
}

const device = new ModelledDevice(clock, {
  maxStorageBuffers: options.buffers,
  durationOf: (estimate) => options.delay || options.slowdown * estimate,
  onSubmission,
});
const result = await verifyOn(device, problem, { ...settings, timeout: TIMEOUT_SECONDS });
final ??= totals();
device.destroy();

/** The sums from the first full round to the last that has ended. Smaller rounds between them count too. */
function fullRounds() {
  const ended = rounds.filter(({ start, end }) => start && end);
  const most = Math.max(...ended.map(({ groups }) => groups));
  const full = ended.slice(ended.findIndex(({ groups }) => groups >= FULL * most));
  const sums = { rounds: 0, subdomains: 0, kernels: {} };
  for (const { groups, kernels, start, end } of full) {
    addTo(sums, { rounds: 1, subdomains: LANES * groups });
    for (const name in end) addTo(sums, { [name]: end[name] - start[name] });
    for (const name in kernels) addTo((sums.kernels[name] ??= {}), kernels[name]);
  }
  return sums;
}

const full = fullRounds();
const work = Object.values(full.kernels).reduce(addTo, {});
const fixed = (value, digits = 1) => Number(value.toFixed(digits));
const report = {
  instance: instance.name,
  verdict: result.verdict,
  reason: result.reason,
  subdomains: result.subdomains,
  rounds: rounds.length,
  groupsByRound: rounds.map(({ groups }) => groups).join(' '),
  submissions: final.submissions,
  dispatches: final.dispatches,
  pipelines: device.kernels.size,
  megabytesAllocated: fixed(final.allocated / 1e6),
  megabytesAtOnce: fixed(device.peakBytes / 1e6),
  hostMilliseconds: fixed(final.hostMs),
  modelledDeviceMilliseconds: fixed(final.deviceMs),
  modelledWallMilliseconds: fixed(final.wallMs),
  wallOverTheLarger: fixed(final.wallMs / Math.max(final.hostMs, final.deviceMs), 2),
  longestSubmissionMilliseconds: fixed(device.longestMs),
};
const inFullRounds = full.rounds > 0 && {
  rounds: full.rounds,
  subdomainsInARound: full.subdomains / full.rounds,
  submissionsInARound: fixed(full.submissions / full.rounds),
  dispatchesInARound: fixed(full.dispatches / full.rounds),
  bytesUpForASubdomain: fixed(full.written / full.subdomains),
  bytesDownForASubdomain: fixed(full.read / full.subdomains),
  hostMicrosecondsForASubdomain: fixed((1000 * full.hostMs) / full.subdomains, 2),
  cpuKernelMicrosecondsForASubdomain: fixed((1000 * full.kernelMs) / full.subdomains),
  hostPercentOfCpuKernels: fixed((100 * full.hostMs) / full.kernelMs),
  usefulPercentOfAWarp: fixed((100 * work.steps) / work.room),
  modelledDeviceMillisecondsInARound: fixed(full.deviceMs / full.rounds),
  wallOverTheLarger: fixed(full.wallMs / Math.max(full.hostMs, full.deviceMs), 2),
};
const dispatches = Object.entries(full.kernels)
  .sort(([, a], [, b]) => b.milliseconds - a.milliseconds)
  .map(([name, { calls, invocations, steps, room, milliseconds }]) => ({
    name,
    calls: fixed(calls / full.rounds),
    invocations: Math.round(invocations / calls),
    loop: fixed(steps / invocations),
    usefulPercent: fixed((100 * steps) / room, 0),
    estimatedMicroseconds: fixed((1000 * milliseconds) / calls),
  }));

function printFigures(heading, figures) {
  const row = startTable(heading, '');
  const inWords = (name) => name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
  for (const [name, value] of Object.entries(figures)) if (value !== undefined) row(inWords(name), value);
}

if (options.json)
  console.log(JSON.stringify({ ...report, inFullRounds: inFullRounds || undefined, byDispatch: dispatches }));
else {
  console.log(
    "Counts and host times are real. The device's times are a roofline estimate or the given delay, not a measurement.",
  );
  printFigures('the whole run', report);
  if (inFullRounds) printFigures('in full rounds', inFullRounds);
}
if (options.dispatches && !options.json) {
  const row = startTable(
    'kernel',
    'items × slots',
    'calls in a round',
    'invocations',
    'loop',
    'useful % of a warp',
    'estimated µs',
  );
  for (const { name, calls, invocations, loop, usefulPercent, estimatedMicroseconds } of dispatches)
    row(name, calls, counted(invocations), loop, usefulPercent, estimatedMicroseconds);
}
