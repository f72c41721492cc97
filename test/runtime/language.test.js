import t from 'tap';
import { translate } from '../../dist/runtime/cpu/translate/translate.js';
import { defineKernel } from '../../dist/runtime/kernel.js';
import { onExecutors } from '../support/devices.js';
import { runSmall, smallKernel } from '../support/small-kernels.js';

const COUNTING = Array.from({ length: 64 }, (_, index) => index);
const listed = (...expressions) => expressions.map((each, at) => `dst[${at}] = ${each};`).join('\n');

/** The body, what it leaves in `dst`, and options. Unless they say otherwise `src[i]` is `i`. */
const PROGRAMS = {
  'float literals': [
    listed('1.', '.5', '1e3', '25e-2f', '3f', '0x1f', '0x1.8p1', '0x.8p-1f', '0X1P+4', '7 / 2', '7 / 2.0', '-7 % 4'),
    [1, 0.5, 1000, 0.25, 3, 31, 3, 0.25, 16, 3, 3.5, -3],
    { from: 'f32' },
  ],
  'abstract integers have more than 32 bits': [
    listed('(0xffffffff & 0xf0000000) >> 28', '(0x100000000 | 1) / 0x10000', '(1 << 40) >> 38', 'u32(1 << src[3])'),
    [15, 65536, 4, 8],
  ],
  'struct layout': [
    listed('src[0].a', 'src[0].v.y', 'src[0].list[2]', 'src[0].inner.w.x', 'src[1].a', 'src[1].list[src[0].a + 1u]') +
      'let whole = src[1]; dst[6] = whole.inner.b; dst[7] = src[0].v[src[0].a + 3u];',
    [0, 5, 10, 12, 24, 33, 40, 7],
    {
      from: 'Outer',
      to: 'u32',
      declarations: `struct Outer { a: u32, v: vec4u, list: array<u32, 3>, inner: Inner, z: u32 }
        struct Inner { w: Quad, b: u32 } alias Quad = vec4<u32>;`,
    },
  ],
  'values are copies': [
    `var p = Pair(src[1], vec4u(2)); let old = p; var q = p; p.a = 7; p.v.z = 8; q.v[0] += 3;
    var list = array<u32, 2>(src[4], src[5]); list = array<u32, 2>(list[1], list[0]);
    ${listed('old.a', 'old.v.z', 'q.a', 'q.v.x', 'p.v.z', 'p.v.x', 'list[0]', 'list[1]', 'Pair().a')}`,
    [1, 2, 1, 5, 8, 2, 5, 4, 0],
    { declarations: 'struct Pair { a: u32, v: vec4u }' },
  ],
  'inlining and early returns': [
    listed('root(src[10])', 'root(root(src[50]))', 'root(src[0] + 9999)', 'LATER') + 'leave(src[1]); leave(src[0]);',
    [4, 3, 77, 6, 1],
    {
      declarations: `const LATER = EARLIER * 2; const EARLIER = 3u;
        fn root(n: u32) -> u32 { for (var i = 0u; i < 20u; i++) { if (i * i >= n) { return i; } } return 77; }
        fn leave(n: u32) { if (n == 0) { return; } dst[4] += 1; }`,
    },
  ],
  'operands are evaluated from left to right': [
    `let v = vec4u(dst[0], bump(), dst[0], bump()); dst[1] = v.x; dst[2] = v.z;
    dst[3] = dst[0] + bump(); dst[0] += bump();`,
    [7, 0, 1, 5],
    { declarations: 'fn bump() -> u32 { dst[0]++; return dst[0]; }' },
  ],
  'short circuits': [
    `let no = src[0] > 0; let yes = !no;
    dst[4] = u32(no && mark(0)) + 2 * u32(yes && mark(1)) + 4 * u32(yes || mark(2)) + 8 * u32(no || mark(3));`,
    [0, 1, 0, 1, 14],
    { declarations: 'fn mark(at: u32) -> bool { dst[at] = 1; return true; }' },
  ],
  'break and continue, unrolled or not': [
    ['8u', 'src[8]']
      .map(
        (end, at) => `for (var i = 0u; i < ${end}; i++) {
          if (i == src[1]) { continue; } else if (i == src[5]) { break; }
          var fresh: u32;
          for (var j = 0u; j < ${end}; j++) { if (j > i) { break; } fresh++; }
          dst[${at}] += fresh;
        }`,
      )
      .join('\n') + 'var n = src[9]; while (n > 0) { n--; if (n % 2 == 0) { continue; } dst[2] += n; }',
    [13, 13, 16],
  ],
  'a var in a loop starts from zero at every step': [
    'for (var i = 0u; i < src[4]; i++) { var list: array<u32, 2>; list[1] += src[1]; dst[0] += list[1]; }',
    [4],
  ],
  'loops that must not be unrolled': [
    `for (var i = 0u; i < 8u; i++) { if (src[0] > 0) { } else { i += 1; } dst[0]++; }
    for (var i = 0u; i < 8u; i++) { for (var j = 0u; j < 2u; i++) { j++; } dst[1]++; }
    var end = 6u; for (var i = 0u; i < end; i++) { end--; dst[2]++; }
    for (var i = 0u; i <= 4u; i++) { dst[3]++; }
    for (var i = 5u; i < 2u; i++) { dst[4]++; }`,
    [4, 3, 3, 5, 0],
  ],
  'an unrolled counter divides by zero as WGSL says': [
    'for (var i = 0u; i < 3u; i++) { dst[i] = 12u / i + 7u % i; }',
    [12, 12, 7],
  ],
  shadowing: [
    `let x = src[1]; { let x = x + 10; dst[0] = x; } dst[1] = x; let K = 9u; dst[2] = K + outer();
    for (var i = 0u; i < 2u; i++) { let i = i + 5; dst[3] += i; } dst[4] = min(3, 4);`,
    [11, 1, 11, 11, 7],
    { declarations: 'const K = 2u; fn outer() -> u32 { return K; } fn min(a: u32, b: u32) -> u32 { return a + b; }' },
  ],
  'static offsets from a base that has wrapped': [
    `let below = src[0] - 1u; let far = src[0] - 20000u;
    ${listed('src[below + 3u]', `src[far ${'+ 1000u '.repeat(20)} + 5u]`)}
    var at = src[4]; let next = at + 1u; at = 20u; dst[2] = src[next + 1u];`,
    [2, 5, 6],
  ],
  'statements ahead of id.x': [
    'sum += id.x; dst[row + id.x] = sum;',
    [0, 1, 0, 0, 2, 3, 0, 0, 0, 0, 0, 0],
    {
      before: 'let row = 2 * (id.z * params.slots + id.y); if (id.y == 1 || id.z == 2) { return; } var sum = row / 2;',
      items: 2,
      slots: 2,
      groups: 3,
    },
  ],
  ...Object.fromEntries(
    ['id[0]', '(id).x', 'src[min(id.x, 9u)]', 'u32(-(-i32(id.x)))', 'vec4u(id.x).y', 'array<u32, 1>(id.x)[0]'].map(
      (item) => [
        `${item} is not hoisted`,
        ['dst[id.x] = item;', [0, 1, 2], { before: `let item = ${item};`, items: 3 }],
      ],
    ),
  ),
  'id.x in an else branch is not hoisted': [
    'dst[id.x] = 1;',
    [1, 0, 1],
    { before: 'if (id.y == 9) { return; } else if (id.x == 1) { return; }', items: 3 },
  ],
};

onExecutors(t, 'programs', async (t, device) => {
  for (const [title, [body, expected, options]] of Object.entries(PROGRAMS)) {
    const results = runSmall(device, body, { input: COUNTING, length: expected.length, ...options });
    t.strictSame(await results.catch((error) => error.message), expected, title);
  }
});

/** What the message names, the body, and declarations. */
const REFUSALS = [
  ['var<workgroup>', '', 'var<workgroup> tile: array<u32, 8>;'],
  ['var<private>', '', 'var<private> seen: u32;'],
  ['the override declaration', '', 'override size = 4u;'],
  ['attributes on members', '', 'struct Wide { @size(32) a: u32 }'],
  ['the swizzle .xy', 'let v = vec4u(1).xy;'],
  ['the swizzle .wzyx', 'let v = vec4u(1).wzyx;'],
  ['pointers', 'let p = &dst[0];'],
  ['switch', 'switch (src[0]) { default: { } }'],
  ['the loop statement', 'loop { break; }'],
  ['mat4x4f', 'let m = mat4x4f();'],
  ['vec2f', 'let v = vec2f(1.0);'],
  ['atomic', 'var a: atomic<u32>;'],
  ['sin', 'let s = sin(1.0);'],
  ['arrayLength', 'let n = arrayLength(&src);'],
  ['workgroupBarrier', 'workgroupBarrier();'],
  ['toString', 'let s = toString(1);'],
  ['the literal 1h', 'let h = 1h;'],
  ['% on f32', 'let r = f32(src[0]) % 2.0;'],
  ['min with 3 arguments', 'dst[0] = min(src[0], 1u, 2u);'],
  ['clamp with 2 arguments', 'dst[0] = clamp(src[0], 1u);'],
  ['select with 2 arguments', 'dst[0] = select(1u, 2u);'],
  ['bitcast with 2 arguments', 'dst[0] = bitcast<u32>(1i, 2i);'],
  ['one with 0 arguments', 'one();', 'fn one(a: u32) { }'],
  ['vec4<u32> from', 'let v = vec4u(1u, 2u);'],
  ['recursion in again', 'again();', 'fn again() { again(); }'],
  ['a run-time index into a local', 'var list: array<u32, 4>; dst[0] = list[src[0]];'],
  ['a run-time index into a local', 'var v = vec4u(); v[src[0]] = 1u;'],
  ['index 4 into', 'var list: array<u32, 4>; dst[0] = list[4];'],
  ['read-only', 'src[0] = 1u;'],
  ['where u32 is expected', 'dst[0] = src[0] + 1.5;'],
  ['where vec4<f32> is expected', 'let v = fma(vec4u(1), vec4u(1), vec4u(1));'],
  ['-1 as u32', 'dst[0] = -1;'],
  ['3000000000 as i32', 'let x = f32(min(3000000000, 4000000000));'],
  ['beyond 2^53', 'dst[0] = 0x20000000000001 & 1;'],
];

t.test('what is outside the subset is refused by name', async (t) => {
  const options = { relaxedSimd: true, hostile: false };
  for (const [name, body, declarations] of REFUSALS) {
    const pattern = new RegExp(`^small: the CPU executor does not support .*${name.replace(/[.^]/g, '\\$&')}.*, in: `);
    t.throws(() => translate(smallKernel(body, { declarations }), options), pattern, name);
  }
  const local = smallKernel('').source.replace('global_invocation_id', 'local_invocation_id');
  t.throws(() => translate(defineKernel('small', local), options), /support local_invocation_id/);
});
