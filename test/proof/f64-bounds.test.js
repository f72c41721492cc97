import t from 'tap';
import { DenseMap } from '../../dist/src/model/graph/linear-map.js';
import { LayeredNetwork } from '../../dist/src/model/lowering/layers.js';
import { dualsOf } from '../../dist/src/proof/certificate.js';
import { F64Bounds, minimumOf } from '../../dist/src/proof/f64-bounds.js';

/** One input, then layers of ReLUs and a linear last one. Each is its rows of weights. */
function chain(...matrices) {
  const layerOf = (size, units, terms) => ({
    size,
    units,
    terms,
    bias: new Float64Array(size),
    biasError: new Float64Array(size),
  });
  const layers = matrices.map((rows, source) => {
    const map = new DenseMap(rows.length, rows[0].length, Float64Array.from(rows.flat()));
    return layerOf(rows.length, source + 1 < matrices.length ? rows.length : 0, [{ source, map }]);
  });
  return new F64Bounds(new LayeredNetwork([layerOf(1, 0, []), ...layers]));
}

function enclosed(f64, low, high) {
  const { neurons, last } = f64.network;
  const [lower, upper, gross] = [-Infinity, Infinity, Infinity].map((value) => new Float64Array(neurons).fill(value));
  [lower[0], upper[0]] = [low, high];
  for (let layer = 1; layer <= last; layer++) f64.enclose(layer, { lower, upper, gross });
  return { lower, upper, gross };
}

/** On a sum of multiples of the last neuron. */
function boundOf(f64, bounds, coefficients = [1]) {
  const { neurons } = f64.network;
  const objective = { neurons: coefficients.map(() => neurons - 1), coefficients };
  return minimumOf(f64.linearBound(objective, bounds, dualsOf(neurons, new Int32Array(0), {})), bounds);
}

t.test('a term that is lost in a sum is paid for, however the gross sums are known', async (t) => {
  // The output is −x, but every sum in f64 gives 0.
  const f64 = chain([[1]], [[2 ** 60], [1], [2 ** 60]], [[1, -1, -1]]);
  const bounds = enclosed(f64, 1, 1);
  t.ok(bounds.lower.at(-1) <= -1 && bounds.upper.at(-1) >= -1, 'by intervals');
  const variants = {
    'from intervals': bounds,
    absent: { ...bounds, gross: undefined },
    infinite: { ...bounds, gross: bounds.gross.map(() => Infinity) },
    'partly infinite': { ...bounds, gross: bounds.gross.with(4, Infinity) },
    measured: f64.withGross(bounds),
  };
  for (const [name, variant] of Object.entries(variants)) {
    const bound = boundOf(f64, variant);
    t.ok(bound <= -1 && bound > -(2 ** 30), `${name}: ${bound}`);
  }
});

t.test('a product that underflows is not taken for 0', async (t) => {
  const f64 = chain([[2 ** -600]], [[-(2 ** -600)]]);
  const bounds = enclosed(f64, 1, 1);
  t.ok(bounds.lower.at(-1) < 0);
  t.ok(boundOf(f64, bounds) < 0);
});

t.test('an output without bounds gives none', async (t) => {
  const f64 = chain([[1]], [[1]]);
  const bounds = enclosed(f64, 1, Infinity);
  t.same([bounds.lower.at(-1), bounds.upper.at(-1)], [-Infinity, Infinity]);
  t.notOk(boundOf(f64, bounds) > -Infinity);
});

t.test('an objective may repeat a neuron', async (t) => {
  const f64 = chain([[1]], [[1]]);
  const bound = boundOf(f64, enclosed(f64, 1, 2), [1, 2, 3, -1, 5]);
  t.ok(bound < 10 && bound > 10 - 1e-9, `${bound}`);
});

t.test('a ReLU that was dead in one call counts in the next', async (t) => {
  const f64 = chain([[1]], [[1]], [[-1]]);
  const [dead, live] = [enclosed(f64, -2, -1), enclosed(f64, 1, 2)];
  const lasting = (bounds) => ({ ...bounds, lasting: bounds.upper });
  const calls = [dead, live, lasting(dead), lasting(live), dead, lasting(live), lasting(dead), live];
  t.same(
    calls.map((bounds) => Math.round(boundOf(f64, bounds)) + 0),
    [0, -2, 0, -2, 0, -2, 0, -2],
  );
});
