import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { ROUNDING_MODES } from '../../dist/runtime/cpu/rounding.js';
import { onExecutors } from '../support/devices.js';
import { seededRandom } from '../support/random.js';
import { runSmall } from '../support/small-kernels.js';

const VALUES = {
  u32: [0, 1, 2, 7, 31, 33, 2 ** 31, 2 ** 32 - 1],
  i32: [0, 1, -1, 7, -7, 33, -(2 ** 31), 2 ** 31 - 1],
  // Their sums and products are exact, so every executor must give the same.
  f32: [0, 0.5, -0.5, 1.5, 2.5, -2.75, 3, -96],
};
const WRAP = { u32: (value) => value >>> 0, i32: (value) => value | 0, f32: (value) => value + 0 };
const toEven = (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x));

/** Expressions in a, b and c of type T. U, I and F are the u32, i32 and f32 types of the same width. */
const COMMON = {
  'a + b': (a, b) => a + b,
  'a - b - c': (a, b, c) => a - b - c,
  'T(a == b)': (a, b) => a === b,
  'T(a != b)': (a, b) => a !== b,
  'T(a < b)': (a, b) => a < b,
  'T(a > b)': (a, b) => a > b,
  'T(a <= b)': (a, b) => a <= b,
  'T(a >= b)': (a, b) => a >= b,
  'T(!(a < b))': (a, b) => a >= b,
  'T((a < b) & (b < c))': (a, b, c) => a < b && b < c,
  'T((a < b) | (b < c))': (a, b, c) => a < b || b < c,
  'T((a < b) == (b < c))': (a, b, c) => a < b === b < c,
  'T((a < b) != (b < c))': (a, b, c) => a < b !== b < c,
  'T(B(a))': (a) => a !== 0,
  'abs(a)': Math.abs,
  'min(a, b)': (a, b) => Math.min(a, b),
  'max(a, b)': (a, b) => Math.max(a, b),
  'clamp(a, min(b, c), max(b, c))': (...all) => all.sort((x, y) => x - y)[1],
  'select(a, b, a < c)': (a, b, c) => (a < c ? b : a),
  'bitcast<T>(bitcast<I>(a))': (a) => a,
};
const INTEGER = {
  'c + a * b': (a, b, c) => c + Math.imul(a, b),
  'a / b': (a, b) => (b ? Math.trunc(a / b) : a),
  'a % b': (a, b) => (b ? a % b : 0),
  'a / 4 * 3': (a) => Math.trunc(a / 4) * 3,
  'a & b': (a, b) => a & b,
  'a | b': (a, b) => a | b,
  'a ^ b': (a, b) => a ^ b,
  '~a': (a) => ~a,
  'a << U(b)': (a, b) => a << b,
  'a >> U(b)': (a, b) => (a < 0 ? a >> b : a >>> b),
  'T(sign(F(a)) + 1)': (a) => Math.sign(a) + 1,
  'T(F(a / 256))': (a) => Math.trunc(a / 256),
  'T(I(a) / 2)': (a) => Math.trunc((a | 0) / 2),
  'T(U(a) / 2)': (a) => a >>> 1,
};
const SIGNED = { '-a': (a) => -a, 'sign(a)': Math.sign };
const CASES = {
  u32: { ...COMMON, ...INTEGER },
  i32: { ...COMMON, ...INTEGER, ...SIGNED },
  f32: {
    ...COMMON,
    ...SIGNED,
    'c + a * b': (a, b, c) => c + a * b,
    'round(a * (b + 4) / (b + 4) * 4)': (a) => 4 * a,
    'fma(a, b, c)': (a, b, c) => a * b + c,
    'mix(a, b, c)': (a, b, c) => a * (1 - c) + b * c,
    'mix(a, b, 0.25)': (a, b) => 0.75 * a + 0.25 * b,
    'step(a, b)': (a, b) => a <= b,
    'floor(a)': Math.floor,
    'ceil(a)': Math.ceil,
    'trunc(a)': Math.trunc,
    'round(a)': toEven,
    'T(I(a))': Math.trunc,
    'T(U(a))': (a) => Math.max(0, Math.trunc(a)),
    'T(U(a * 0x1p31f) % 1024)': (a) => (a >= 2 ? 768 : 0),
    'T(I(abs(a) * 0x1p31f) % 1024)': (a) => (Math.abs(a) >= 1 ? 896 : 0),
    'T(bitcast<U>(a + 100) >> U(23))': (a) => 127 + Math.floor(Math.log2(a + 100)),
  },
};

function triples(type) {
  const values = VALUES[type];
  return values.flatMap((a, row) => values.map((b, column) => [a, b, values[(3 * row + column + 1) % 8]]));
}

function spelled(expression, type, vector) {
  const names = { T: type, U: 'u32', I: 'i32', F: 'f32', B: 'bool' };
  return expression.replace(/\b[TUIFB]\b/g, (letter) => (vector ? `vec4<${names[letter]}>` : names[letter]));
}

function compare(t, title, type, results) {
  const rows = triples(type);
  const wrong = Object.entries(CASES[type]).flatMap(([expression, expected], index) =>
    rows
      .map((row, at) => ({ expression, row, got: results[index * rows.length + at] + 0 }))
      .filter(({ row, got }) => got !== WRAP[type](Number(expected(...row)))),
  );
  t.strictSame(wrong.slice(0, 5), [], title);
}

onExecutors(t, 'operators and exact builtins', async (t, device) => {
  for (const type of Object.keys(CASES)) {
    const [rows, expressions] = [triples(type), Object.keys(CASES[type])];
    const input = [0, 1, 2].flatMap((column) => rows.map((row) => row[column]));
    for (const vector of [false, true]) {
      const [from, items] = vector ? [`vec4${type[0]}`, rows.length / 4] : [type, rows.length];
      const body = `let a = src[id.x]; let b = src[id.x + ${items}]; let c = src[id.x + ${2 * items}];
        ${expressions.map((each, at) => `dst[${at * items} + id.x] = ${spelled(each, type, vector)};`).join('\n')}`;
      const length = rows.length * expressions.length;
      compare(t, from, type, await runSmall(device, body, { from, input, items, length }));
    }
  }
});

t.test('folding constants gives what run time gives', async (t) => {
  const device = new CpuDevice({ threads: 1 });
  for (const type of Object.keys(CASES)) {
    const [rows, expressions] = [triples(type), Object.keys(CASES[type])];
    const stores = expressions.map((each, at) => `dst[${at * rows.length} + row] = ${spelled(each, type, false)};`);
    const declarations = `fn each(row: u32, a: ${type}, b: ${type}, c: ${type}) { ${stores.join('\n')} }`;
    const body = rows.map((row, at) => `each(${at}, ${row.join(', ')});`).join('\n');
    const length = rows.length * expressions.length;
    compare(t, type, type, await runSmall(device, body, { from: type, declarations, length }));
  }
});

onExecutors(t, 'operations across lanes', async (t, device) => {
  const body = `let a = src[0]; let b = src[1];
    dst[0] = vec4f(dot(a, b), f32(dot(vec4i(a), vec4i(b))), f32(any(a > b)), f32(all(a > b)));
    dst[1] = vec4f(f32(any(a > b + 9)), f32(all(a > b - 9)), f32((a > b).x), f32((a > b)[1]));
    dst[2] = select(a, b, a.x < b.x) * a.y;
    dst[3] = select(a, b, vec4<bool>(true, (a.x < 0), false, a.x > 0));`;
  const results = await runSmall(device, body, { from: 'vec4f', input: [1, 2, 3, 4, 5, -6, 7, 8], length: 16 });
  t.strictSame(results, [46, 46, 1, 0, 0, 1, 0, 1, 10, -12, 14, 16, 5, 2, 3, 8]);
});

const random = seededRandom(5);
const ulp = (value) => 2 ** (Math.floor(Math.log2(Math.abs(value))) - 23);
const positives = [...random.floats(2048, -125, 125).map((power) => 2 ** power), ...random.floats(2048, 0.2, 5)];
const around = (wide, narrow) => [...random.floats(2048, -wide, wide), ...random.floats(2048, -narrow, narrow)];

/** The function, its arguments, and the error that WGSL allows. */
const ELEMENTARY = {
  exp: [Math.exp, around(87, 1).with(0, 88.7).with(1, 0), (x, y) => (3 + 2 * Math.abs(x)) * ulp(y)],
  log: [Math.log, positives.with(0, 1), (x, y) => (x >= 0.5 && x <= 2 ? 2 ** -21 : 3 * ulp(y))],
  tanh: [Math.tanh, around(40, 2), () => 1e-5],
  inverseSqrt: [(x) => 1 / Math.sqrt(x), positives, (_, y) => 2 * ulp(y)],
  sqrt: [Math.sqrt, positives, (_, y) => 4.5 * ulp(y)],
};

/** Signed, as shares of what is allowed. */
async function errorsOf(device, name, from) {
  const [exact, given, allowed] = ELEMENTARY[name];
  const input = given.map(Math.fround);
  const items = input.length / (from === 'f32' ? 1 : 4);
  const results = await runSmall(device, `dst[id.x] = ${name}(src[id.x]);`, {
    from,
    input,
    items,
    length: input.length,
  });
  return input.map((x, at) => (results[at] - exact(x)) / allowed(x, exact(x)));
}

onExecutors(t, "elementary functions keep to WGSL's accuracy", async (t, device) => {
  for (const name of Object.keys(ELEMENTARY)) {
    for (const from of ['f32', 'vec4f']) {
      const worst = Math.max(...(await errorsOf(device, name, from)).map(Math.abs));
      t.ok(worst <= 1, `${name} of ${from} uses ${worst.toFixed(2)} of its allowance`);
    }
  }
});

t.test('hostile elementary functions lean on the edge of their allowance', async (t) => {
  for (const hostile of ROUNDING_MODES.slice(0, 2)) {
    const device = new CpuDevice({ hostile });
    for (const name of Object.keys(ELEMENTARY)) {
      const errors = (await errorsOf(device, name, 'vec4f')).map((error) => (hostile === 'up' ? error : -error));
      const least = name === 'sqrt' ? 0.2 : 0.3;
      t.ok(Math.min(...errors) >= least && Math.max(...errors) <= 1, `${name}, ${hostile}`);
    }
  }
});

t.test('exp and tanh level off', async (t) => {
  const body = 'dst[0] = vec4f(exp(src[0].x), exp(src[0].y), tanh(src[0].y), tanh(-src[0].y));';
  const options = { from: 'vec4f', input: [-200, -1e30, 0, 0], length: 4 };
  t.strictSame(await runSmall(new CpuDevice({ threads: 1 }), body, options), [0, 0, -1, 1]);
});
