// The paper's MIPplanet baseline. Its `unsat` rests on the solver's tolerances; its `sat` is replayed.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { Scheduler, TimedOut } from '../../dist/runtime/scheduler.js';
import { DeviceNetwork } from '../../dist/src/bounds/device-network.js';
import { CAP } from '../../dist/src/device/layout/buffers.js';
import { Root } from '../../dist/src/bounds/root.js';
import { OutOfRange, roundOutward } from '../../dist/src/device/layout/rounding.js';
import { specialise, unbounded } from '../../dist/src/bounds/specialise.js';
import { InputError } from '../../dist/src/base/errors.js';
import { ROOT_ASCENT } from '../../dist/src/search/ascents.js';
import { tasksOf } from '../../dist/src/model/task.js';
import { replay } from '../../dist/src/attack/witness.js';
import { bigMProgram } from './big-m.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Kept from one solve to the next, unless it had to be ended. */
let solver;

/** Answers as `verifyOn` does. `subdomains` counts the solver's nodes. */
export async function mipPlanet(device, problem, { timeout = Infinity } = {}) {
  if (problem.network.hasNonlinearities) throw new InputError('mip-planet takes piecewise-linear networks only');
  const start = performance.now();
  const tally = { subdomains: 0 };
  const conclusion = await decide(new Scheduler(device, start + 1000 * timeout), problem, tally).catch((error) => {
    if (error instanceof TimedOut) return { verdict: 'timeout' };
    if (error instanceof OutOfRange) return { verdict: 'unknown', reason: error.message };
    throw error;
  });
  return { ...conclusion, ...tally, seconds: (performance.now() - start) / 1000 };
}

async function decide(scheduler, problem, tally) {
  let whyUnknown;
  for (const task of tasksOf(problem.property)) {
    const { region } = task;
    // HiGHS can take long to find any point at all, not knowing that every input gives one.
    const middle = Float64Array.from(region.inner.lower, (least, at) => least / 2 + region.inner.upper[at] / 2);
    const atMiddle = replay(problem.graph, problem.property, region, middle);
    if (atMiddle) return { verdict: 'sat', witness: atMiddle };
    const bounded = await rootBounds(scheduler, problem, task);
    for (const { rows } of task.disjuncts) {
      const { isPositive, point, reason } = await solve(bigMProgram(bounded, rows), scheduler.deadline, tally);
      if (isPositive) continue;
      // Inputs that the box fixes are not in the program.
      const input = middle.slice();
      point?.subarray(0, bounded.network.inputs).forEach((value, at) => (input[bounded.origin[at]] = value));
      const witness = replay(problem.graph, problem.property, region, input);
      if (witness) return { verdict: 'sat', witness };
      whyUnknown ??= reason ?? "the minimum is within the solver's tolerance of 0";
    }
  }
  return whyUnknown ? { verdict: 'unknown', reason: whyUnknown } : { verdict: 'unsat' };
}

/** The intermediate bounds that the search starts from, on the network without its stable ReLUs. */
async function rootBounds(scheduler, { graph, network }, { region, constraints }) {
  let bounded = unbounded(network.withConstraints(constraints), roundOutward(region.outer), CAP);
  for (const method of ['crown', ROOT_ASCENT]) {
    const layout = { shape: graph.inputShape, positions: bounded.origin };
    const root = new Root(scheduler, new DeviceNetwork(scheduler.device, bounded.network, layout), bounded);
    await root.tighten(method).finally(() => root.dispose());
    bounded = specialise(bounded);
  }
  return bounded;
}

/** HiGHS looks at its own time limit only between steps, which can be long. So its thread is ended instead. */
async function solve(program, deadline, tally) {
  const { worker, nodeCount } = (solver ??= startSolver());
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), Math.min(deadline - performance.now(), LONGEST_TIMER_MS));
  Atomics.store(nodeCount, 0, 0);
  worker.postMessage(program);
  try {
    return (await once(worker, 'message', { signal: controller.signal }))[0];
  } catch (error) {
    solver = undefined;
    await worker.terminate();
    if (controller.signal.aborted) throw new TimedOut();
    return { reason: `HiGHS failed: ${error.message}` };
  } finally {
    clearTimeout(timer);
    worker.unref();
    tally.subdomains += Atomics.load(nodeCount, 0);
  }
}

function startSolver() {
  const nodeCount = new Int32Array(new SharedArrayBuffer(4));
  return { nodeCount, worker: new Worker(new URL('./mip-worker.js', import.meta.url), { workerData: nodeCount }) };
}
