import t from 'tap';
import { formatResult } from '../../../dist/src/formats/vnnlib/result.js';
import { seededRandom } from '../../support/random.js';

t.test('a verdict alone is one line', async (t) => {
  t.equal(formatResult('unsat'), 'unsat\n');
});

t.test('a witness follows the verdict', async (t) => {
  t.equal(
    formatResult('sat', { input: Float32Array.of(0.1, -0), output: [-3.125] }),
    'sat\n((X_0 0.10000000149011612)\n (X_1 -0.0)\n (Y_0 -3.125))\n',
  );
});

t.test('values of every magnitude are read back exactly as doubles', async (t) => {
  const random = seededRandom(2);
  const input = Float32Array.from({ length: 500 }, () => random.between(-1, 1) * 2 ** random.integer(-149, 127));
  const output = [1 / 3, 1e300];
  const entries = formatResult('sat', { input, output }).matchAll(/\([XY]_\d+ ([^\s)]+)\)/g);
  t.strictSame(
    Array.from(entries, (entry) => Number(entry[1])),
    [...input, ...output],
  );
});
