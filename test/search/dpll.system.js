import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { readProblem } from '../../dist/src/formats/problem.js';
import { Dpll } from '../../dist/src/search/dpll/dpll.js';
import { verifyOn } from '../../dist/src/solver/verify-problem.js';
import {
  decisionTree,
  ENCODINGS,
  isSolvable,
  marketSplit,
  pigeonhole,
  randomThreeSat,
} from '../support/combinatorial-networks.js';
import { checkSteps, prove } from '../support/proofs.js';
import { KNOWN } from '../support/small-instances.js';

const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());

const forced = { hooks: { alwaysDpll: true } };
const restarts = (steps) => steps.filter(({ kind }) => kind === 'restart').length;

async function assertDecided(t, { network, property }, expected, options, label) {
  const { verdict, steps } = await prove(cpu, network, property, options);
  t.equal(verdict, expected, label);
  if (verdict === 'unsat') t.has(await checkSteps(network, property, steps), { valid: true });
  return steps;
}

for (const [name, encode] of Object.entries(ENCODINGS)) {
  t.test(`formulas written with ${name} are decided`, async (t) => {
    const steps = await assertDecided(t, encode(decisionTree(1, 30, 40)), 'unsat');
    t.equal(restarts(steps), 1, 'the plan holds');
    await assertDecided(t, encode(decisionTree(1, 30, 40, 1)), 'sat', forced);
  });
}

t.test('verdicts agree with trying every assignment', async (t) => {
  const encodings = Object.values(ENCODINGS).slice(0, -1);
  const verdicts = new Set();
  for (let seed = 0; seed < 10; seed++) {
    const problem = seed % 2 ? randomThreeSat(seed, 10, 50) : marketSplit(seed, 10, 1 + ((seed / 2) % 2));
    const expected = isSolvable(problem) ? 'sat' : 'unsat';
    await assertDecided(t, encodings[seed % encodings.length](problem), expected, forced, `seed ${seed}`);
    verdicts.add(expected);
  }
  t.equal(verdicts.size, 2);
});

t.test('it also decides an ordinary network', async (t) => {
  for (const [expected, instance] of Object.entries(KNOWN)) await assertDecided(t, instance, expected, forced);
});

t.test('a plan that does not hold proves nothing, and the device starts again', async (t) => {
  t.capture(Dpll.prototype, 'run', async function* () {
    yield [];
    return { inequalities: [], weights: [] };
  });
  for (const [expected, instance] of Object.entries(KNOWN))
    t.equal(restarts(await assertDecided(t, instance, expected, forced)), 2);
});

t.test('a restart drops no obligation', async (t) => {
  const { network, property } = ENCODINGS['two outputs'](pigeonhole(4, 3));
  const { steps } = await prove(cpu, network, property, forced);
  const at = steps.findIndex(({ kind }) => kind === 'restart');
  const reason = async (changed) => (await checkSteps(network, property, changed)).reason;
  t.match(await reason([...steps.slice(0, at + 1), { kind: 'end' }]), /neither refuted nor split/);
  t.match(await reason(steps.toSpliced(-1, 0, steps[at])), /neither refuted nor split/);
  t.match(await reason(steps.with(at, { kind: 'restart', disjunct: 1 })), /disjunct 1 does not exist/);
});

t.test('a partner that took over subdomains follows its own plan', async (t) => {
  const { network, property } = ENCODINGS['two outputs'](pigeonhole(7, 6));
  const problem = await readProblem(network, property);
  const verify = (options, partners) =>
    verifyOn(cpu, problem, { attack: false, ...options }, undefined, undefined, { partners });
  const giver = new AbortController();
  let partition;
  const give = (given) => {
    partition = structuredClone(given);
    giver.abort();
  };
  await t.rejects(verify({ signal: giver.signal }, { wanted: (open) => Number(open >= 2 && !partition), give }));
  t.has(await verify({}, { partition, wanted: () => 0, give }), { verdict: 'unsat' });
});
