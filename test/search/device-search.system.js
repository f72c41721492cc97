import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { readProblem } from '../../dist/src/formats/problem.js';
import { verifyOn } from '../../dist/src/solver/verify-problem.js';
import { pretendedGpu } from '../support/pretended-gpu.js';
import { checkSteps, prove } from '../support/proofs.js';
import { ENDLESS, KNOWN } from '../support/small-instances.js';

const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());

/** Both known instances get their verdicts, and the proof holds. Returns the result for the one that is `unsat`. */
async function assertDecided(t, device, options) {
  const { network, property } = KNOWN.unsat;
  const result = await prove(device, network, property, options());
  t.equal(result.verdict, 'unsat');
  t.has(await checkSteps(network, property, result.steps), { valid: true });
  t.equal((await prove(device, KNOWN.sat.network, KNOWN.sat.property, options())).verdict, 'sat');
  return result;
}

/** Searches the endless instance until it has bounded that many subdomains. Returns the count after each round. */
async function roundsOf(device, most, options, onRound = () => undefined) {
  const stop = new AbortController();
  const counts = [];
  const trace = (open, lowest, bounded) => {
    onRound(bounded);
    if (counts.push(bounded) && bounded >= most) stop.abort();
  };
  const problem = await readProblem(ENDLESS.network, ENDLESS.property);
  const all = { ...options, attack: false, signal: stop.signal };
  await t.rejects(verifyOn(device, problem, all, undefined, undefined, { trace }), { name: 'AbortError' });
  return counts;
}

for (const options of [{ branching: 'fsb' }, { branching: 'input' }, { branching: 'fsb', updateBounds: true }]) {
  const label = JSON.stringify(options);
  t.test(`a GPU splits several levels at once, with ${label}`, async (t) => {
    const rounds = [0, 0];
    for (const [at, device] of [cpu, pretendedGpu(t, { parallelGroups: 32 })].entries())
      await assertDecided(t, device, () => ({ ...options, hooks: { trace: () => rounds[at]++ } }));
    t.ok(rounds[1] < rounds[0], `${rounds[1]} rounds against ${rounds[0]}`);
  });

  t.test('and a pool that is too small spills to the host', async (t) => {
    await assertDecided(t, pretendedGpu(t, { parallelGroups: 1 }), () => ({ ...options, queueMemory: 1e-3 }));
  });

  t.test('a search moves from the CPU to a GPU at any point', async (t) => {
    for (const afterRounds of [0, 2]) {
      const gpu = pretendedGpu(t);
      const withMove = () => {
        let rounds = 0;
        const laterGpu = {
          open: async () => gpu,
          get startUpMs() {
            return rounds >= afterRounds ? 0 : 1e9;
          },
        };
        return { ...options, hooks: { laterGpu, trace: () => rounds++ } };
      };
      t.has(await assertDecided(t, cpu, withMove), { device: 'gpu', deviceName: 'a pretended GPU' });
      t.ok(gpu.counts.runs > 0);
    }
  });
}

t.test('a short search stays on the CPU, as does one whose GPU does not open', async (t) => {
  const unused = { open: () => t.fail('it was opened'), startUpMs: 1e9 };
  t.has(await assertDecided(t, cpu, () => ({ hooks: { laterGpu: unused } })), { device: 'cpu' });
  const broken = { open: async () => undefined, startUpMs: 0 };
  t.has(await assertDecided(t, cpu, () => ({ hooks: { laterGpu: broken } })), { device: 'cpu' });
});

t.test('two rounds are in flight, and under 1 KB crosses the bus for each subdomain', async (t) => {
  for (const branching of ['fsb', 'input']) {
    const gpu = pretendedGpu(t, { parallelGroups: 2 });
    const bytes = [];
    const counts = await roundsOf(gpu, 1000, { branching }, () => bytes.push(gpu.counts.bytes));
    t.equal(gpu.counts.mostInFlight, 2);
    const each = (bytes.at(-1) - bytes[0]) / (counts.at(-1) - counts[0]);
    t.ok(each < 1000, `${each} bytes with ${branching}`);
  }
});
