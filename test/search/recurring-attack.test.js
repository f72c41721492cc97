import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { Attack } from '../../dist/src/attack/pgd.js';
import { plantedInstance } from '../support/planted-counterexample.js';
import { prove } from '../support/proofs.js';

const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());

t.test('a long search gets a long attack, which finds what short ones miss', async (t) => {
  // The clock moves only when it is told to: a step of the attack takes 1 ms, and a round 20 s.
  let now = performance.now();
  t.capture(performance, 'now', () => now);
  const runs = [];
  const { run } = Attack.prototype;
  t.capture(Attack.prototype, 'run', async function (...given) {
    const candidates = await run.apply(this, given);
    runs.push({ steps: this.steps, found: candidates.length > 0 });
    now += this.steps;
    return candidates;
  });
  const { network, property } = plantedInstance(1, [30, 60, 60, 40], 0.2);
  const hooks = { trace: () => (now += 20_000) };
  const { verdict } = await prove(cpu, network, property, { attack: true, maxSteps: 2000, hooks });
  t.equal(verdict, 'sat');
  t.ok(runs.filter(({ steps }) => steps === 60).length >= 4, 'short attacks came first');
  t.ok(runs.at(-1).found && runs.at(-1).steps > 60, `it took ${runs.at(-1).steps} steps`);
});
