// Proofs that are checked on several threads. The workers are started first, which small proofs would not do.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import t from 'tap';
import { check } from '../../dist/src/api/check.js';
import { fingerprintOf, readProblem } from '../../dist/src/formats/problem.js';
import { ProofChecker } from '../../dist/src/proof/check.js';
import { InvalidProof } from '../../dist/src/proof/codec.js';
import { Deriver } from '../../dist/src/proof/deriver.js';
import { readProof } from '../../dist/src/proof/file.js';
import { Obligations } from '../../dist/src/proof/obligations.js';
import { JobPool } from '../../dist/src/proof/pool.js';

t.setTimeout(240_000);

async function load(version, name) {
  const [onnx, property, file] = ['network.onnx', 'property.vnnlib', `${name}-splits.proof`].map((each) =>
    readFileSync(new URL(`fixtures/v${version}/${each}`, import.meta.url)),
  );
  const steps = [];
  for await (const step of readProof(file, await fingerprintOf(onnx))) steps.push(step);
  return { files: [onnx, property, file], problem: await readProblem(onnx, property, { version }), steps };
}
const [input, relu, nonlinear] = [await load(1, 'input'), await load(1, 'relu'), await load(2, 'unit')];

async function started(t, threads) {
  const pool = new JobPool(threads, undefined, { first: 0, further: 1, share: 0 });
  t.teardown(() => pool.close());
  const workers = pool.startWorkers(Infinity);
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  return { pool, workers };
}
const [alone, shared] = [await started(t, 1), await started(t, 3)];
const byWorkers = { outputs: 0, faults: 0 };
for (const worker of shared.workers)
  worker.on('message', ({ outcomes }) => outcomes.forEach(({ fault }) => byWorkers[fault ? 'faults' : 'outputs']++));

async function verdictOn({ pool }, { problem }, steps) {
  const checker = new ProofChecker(problem.network, problem.property, pool);
  try {
    try {
      for (const step of steps) await checker.follow(step);
    } finally {
      await checker.settle();
    }
    await checker.finish();
    return { reason: 'valid', leaves: checker.leaves };
  } catch (error) {
    if (error instanceof InvalidProof) return { reason: error.message, leaves: checker.leaves };
    throw error;
  }
}

const placesOf = (steps, kind) => [...steps.keys()].filter((index) => steps[index].kind === kind);
const leavesBefore = (steps, index) => placesOf(steps.slice(0, index), 'refute').length;
/** Multipliers alone can show a leaf to be empty. */
const withoutWeights = (step) => ({
  ...step,
  weights: new Float64Array(0),
  multipliers: step.multipliers.map(() => 0),
});
/** The bounds of these leaves cross, so they need no certificate. */
const EMPTY = [173, 175, 177, 179];
const boundedLeaves = placesOf(relu.steps, 'refute').filter((index) => !EMPTY.includes(relu.steps[index].node));

t.test('true proofs are accepted, with the workers taking part', async (t) => {
  for (const proof of [input, relu, nonlinear]) {
    const before = byWorkers.outputs;
    t.same(await verdictOn(shared, proof, proof.steps), { reason: 'valid', leaves: leavesBefore(proof.steps) });
    t.ok(byWorkers.outputs > before);
  }
});

t.test('a wrong leaf is found wherever it falls', async (t) => {
  const { steps } = relu;
  const before = byWorkers.faults;
  const [found, wanted] = [[], []];
  for (const index of boundedLeaves) {
    const { reason, leaves } = await verdictOn(shared, relu, steps.with(index, withoutWeights(steps[index])));
    found.push([reason.split(':')[0], leaves]);
    wanted.push([`leaf ${steps[index].node} is not refuted`, leavesBefore(steps, index)]);
  }
  t.same(found, wanted);
  t.ok(byWorkers.faults > before && byWorkers.faults < before + wanted.length, 'on workers and on the main thread');
});

t.test('a wrong claim is found wherever it falls', async (t) => {
  const { steps } = input;
  const before = byWorkers.faults;
  const [found, wanted] = [[], []];
  for (const index of placesOf(steps, 'tighten')) {
    const { node, neurons, neuronBounds } = steps[index];
    // Each of the root's claims is a job, and all of a node's are one.
    for (const claim of [...neurons.keys()].filter((at) => node === 0 || at === index % neurons.length)) {
      const limit = 2 * claim + (index % 2);
      const forged = { ...steps[index], neuronBounds: neuronBounds.with(limit, index % 2 ? -1e3 : 1e3) };
      found.push((await verdictOn(shared, input, steps.with(index, forged))).reason);
      wanted.push(`the bounds claimed for neuron ${neurons[claim]} at node ${node} do not follow`);
    }
  }
  t.same(found, wanted);
  t.ok(byWorkers.faults > before);
});

t.test('of several faults the earliest is reported, on any number of threads', async (t) => {
  const { steps } = relu;
  for (const first of [3, 40, -2].map((at) => boundedLeaves.at(at))) {
    const forged = steps.map((step, index) => (index >= first && step.kind === 'refute' ? withoutWeights(step) : step));
    // The reader finds this one by itself, before any job has run.
    forged.splice(first + 2, 0, { kind: 'start', disjunct: 99 });
    const verdict = await verdictOn(alone, relu, forged);
    t.match(verdict, { reason: `leaf ${steps[first].node} is not refuted`, leaves: leavesBefore(steps, first) });
    t.same(await verdictOn(shared, relu, forged), verdict);
  }
});

t.test('a worker that dies or fails ends the check with an error', async (t) => {
  const harms = {
    'dies with jobs in hand': [(worker) => (worker.postMessage = () => worker.terminate()), /worker thread died/],
    'dies while idle': [(worker) => worker.terminate(), /worker thread died/],
    throws: [(worker) => worker.postMessage({ changes: {}, jobs: [{ name: 'refute' }] }), /worker thread failed/],
    'answers out of turn': [(worker) => worker.postMessage({ changes: {}, jobs: [] }), /out of turn/],
  };
  for (const [name, [harm, message]] of Object.entries(harms)) {
    const own = await started(t, 2);
    await harm(own.workers[0]);
    await t.rejects(verdictOn(own, relu, relu.steps), message, name);
  }
});

t.test('so does an error on the main thread', async (t) => {
  t.capture(Deriver.prototype, 'refute', () => {
    throw new RangeError('no memory');
  });
  await t.rejects(check(...relu.files, { threads: 1 }), /no memory/);
});

t.test('reading runs only so far ahead of the jobs', async (t) => {
  for (const [bytes, most] of [
    [1, 4096],
    [2 ** 20, 65],
    [2 ** 30, 6],
  ]) {
    const waiting = [];
    const obligations = new Obligations({ threads: 2, work: async () => waiting.shift()?.() });
    let longest = 0;
    for (let job = 0; job < 5000; job++) {
      await obligations.makeRoom();
      obligations.add(new Promise((resolve) => waiting.push(resolve)), bytes);
      longest = Math.max(longest, waiting.length);
    }
    t.equal(longest, most, `jobs of ${bytes} bytes`);
  }
});

t.test('the number of threads is checked', async (t) => {
  t.match(await check(...relu.files, { threads: 1 }), { valid: true });
  for (const threads of [0, 1.5, '2', null])
    await t.rejects(check(...relu.files, { threads }), /threads must be a whole number/);
});
