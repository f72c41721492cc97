import t from 'tap';
import { SubdomainBounder } from '../../dist/src/index.js';
import { Rounds } from '../../dist/src/search/bounding/rounds.js';
import { KNOWN } from '../support/small-instances.js';

t.test('overlapping calls on a SubdomainBounder take their turns', async (t) => {
  const { network, property } = KNOWN.unsat;
  const bounder = await SubdomainBounder.open(network, property, { objective: [-1], device: 'cpu', threads: 1 });
  t.teardown(() => bounder.dispose());
  const calls = bounder.unstable
    .slice(0, 6)
    .map(({ layer, index }) => [true, false].map((active) => [{ layer, index, active }]));
  const alone = [];
  for (const sets of calls) alone.push(await bounder.bound(sets));
  t.ok(new Set(alone.flat().map(({ lower }) => lower)).size > calls.length, 'the bounds tell the calls apart');

  const { run } = Rounds.prototype;
  let [running, most] = [0, 0];
  t.capture(Rounds.prototype, 'run', function (...given) {
    most = Math.max(most, ++running);
    return run.apply(this, given).finally(() => running--);
  });
  const wrong = [[{ layer: 1, index: 99, active: true }]];
  const settled = await Promise.allSettled(calls.toSpliced(2, 0, wrong).map((sets) => bounder.bound(sets)));
  t.match(settled.splice(2, 1)[0].reason, { message: /has no ReLU 99/ }, 'a call that fails does so alone');
  t.strictSame(
    settled.map(({ value }) => value),
    alone,
  );
  t.equal(most, 1, 'one round at a time, so the memory does not grow with the calls');
});
