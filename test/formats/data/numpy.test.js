import t from 'tap';
import { npy, range, read, refusal, scaled, zip } from '../../support/data-files.js';

const y = npy('<i8', [2], [1, 0]);
const readPair = (x, labels = y, options) => read({ 'x.npy': x, 'y.npy': labels }, 'x.npy', options);
const flat = async (x) => (await readPair(x)).samples.flat();

t.test('every element type, byte order and version', async (t) => {
  const values = { u2: [0, 65535], i2: [-300, 2], u4: [2 ** 32 - 1, 1], i4: [-70000, 1], u8: [2 ** 40, 1] };
  Object.assign(values, { i8: [-(2 ** 40), 1], f4: [Math.fround(0.1), -2], f8: [0.1, 1e300] });
  for (const order of '<>') {
    for (const [type, pair] of Object.entries(values)) t.strictSame(await flat(npy(order + type, [2], pair)), pair);
    t.strictSame(await flat(npy(`${order}f2`, [2, 2], [0x3c00, 0xc100, 1, 0x7bff])), [1, -2.5, 2 ** -24, 65504]);
  }
  for (const version of [1, 2, 3]) t.strictSame(await flat(npy('|i1', [2], [-3, 4], { version })), [-3, 4]);
  t.strictSame(await flat(npy('|b1', [2], [1, 0])), [1, 0]);
});

t.test('pixels are judged on the whole array', async (t) => {
  for (const type of ['|u1', '<i8', '<f4']) t.strictSame(await flat(npy(type, [2], [51, 255])), [0.2, 1]);
  t.strictSame(await flat(npy('|u1', [2], [0, 1])), [0, 1]);
  t.strictSame((await readPair(npy('<f4', [2], [51, 0.5]), y, { limit: 1 })).samples, [[51]]);
  t.strictSame((await readPair(npy('|u1', [2], [1, 9]), y, { limit: 1 })).samples, [[1 / 255]]);
});

t.test('images come out channels first, from either memory order', async (t) => {
  const first = [0, 3, 6, 9, 1, 4, 7, 10, 2, 5, 8, 11];
  const samples = scaled([first, first.map((value) => value + 12)]);
  const last = await readPair(npy('|u1', [2, 2, 2, 3], range(24)));
  t.strictSame([last.shape, last.isImage, last.samples], [[3, 2, 2], true, samples]);
  const columnMajor = range(24).map((at) => 12 * (at & 1) + 6 * ((at >> 1) & 1) + 3 * ((at >> 2) & 1) + (at >> 3));
  t.strictSame(await readPair(npy('|u1', [2, 2, 2, 3], columnMajor, { fortran: true })), last);
  t.strictSame(await flat(npy('|u1', [2, 3, 2, 3], range(36))), scaled([range(36)])[0]);
  t.strictSame((await readPair(npy('|u1', [2, 2, 3], range(12)))).shape, [1, 2, 3]);
  t.equal((await readPair(npy('|u1', [2, 6], range(12)))).isImage, false);
});

t.test('labels in their usual forms and names', async (t) => {
  const x = npy('<f4', [2], [0.5, 1]);
  const oneHot = [npy('<f4', [2, 3], [0, 1, 0, 1, 0, 0]), npy('|u1', [2, 3], [0, 1, 1, 0, 0, 0], { fortran: true })];
  for (const labels of [npy('<f8', [2, 1], [1, 0]), ...oneHot])
    t.strictSame((await readPair(x, labels)).labels, [1, 0]);
  const pairs = ['X_test y_test', 'test_images test_labels', 'testX testY', 'xtest ytest', 'digits digits_labels'];
  for (const [samples, labels] of pairs.map((pair) => pair.split(' '))) {
    const files = { [`${samples}.npy`]: x, [`${labels}.npy`]: y, 'y_train.npy': npy('|u1', [2], [5, 5]) };
    t.strictSame((await read(files)).labels, [1, 0], samples);
  }
  await t.rejects(read({ 'x_test.npy': x, 'y_train.npy': y }), refusal(/no labels file/));
  await t.rejects(read({ 'x.npy': x, 'y.npy': y, 'labels.csv': '1\n0' }), refusal(/any of labels.csv, y.npy/));
  await t.rejects(readPair(x, npy('<f4', [2], [1, 0.5])), refusal(/y.npy: sample 1 .*the label is 0.5/));
  await t.rejects(readPair(x, npy('|u1', [2, 2], [1, 0, 1, 1])), refusal(/sample 1 .*one-hot/));
});

t.test('bad arrays are refused', async (t) => {
  for (const [x, message] of [
    [npy('<f4', [2, 2], [0, 1, NaN, 1]), /sample 1 \(byte \d+\): a value is NaN/],
    [npy('<f2', [2], [0, 0xfc00]), /-Infinity/],
    [npy('<f4', [2, 2], [0, 1, 1]), /truncated/],
    [npy('<f4', [], [1]), /single number/],
    [npy('<f4', [2], [0, 1], { descr: "'|O'" }), /pickled/],
    [npy('<f4', [2], [0, 1], { descr: "'<c8'" }), /"<c8" is not supported/],
    [npy('<f4', [2], [0, 1], { descr: "[('a', '<f4')]" }), /named fields/],
    [npy('<f4', [2], [0, 1], { version: 4 }), /version 4/],
    [npy('<f4', [-2], [0, 1]), /"shape" is missing or damaged/],
  ]) {
    await t.rejects(readPair(x), refusal(message));
  }
});

t.test('.npz archives', async (t) => {
  const x = npy('<f4', [2], [0.5, 1]);
  const keras = { 'x_train.npy': x, 'y_train.npy': npy('|u1', [2], [5, 6]), 'x_test.npy': x, 'y_test.npy': y };
  const labelsOf = async (archive, options) => (await read({ 'a.npz': archive }, '', options)).labels;
  t.strictSame(await labelsOf(zip(keras)), [1, 0]);
  t.strictSame(await labelsOf(zip(keras, true), { split: 'train' }), [5, 6]);
  t.strictSame(await labelsOf(zip({ 'arr_0.npy': x, 'arr_1.npy': y })), [1, 0]);
  t.strictSame(await labelsOf(zip({ 'mean.npy': x, 'images.npy': x, 'labels.npy': y })), [1, 0]);
  await t.rejects(labelsOf(zip({ 'a.npy': x, 'b.npy': y })), refusal(/cannot tell samples from labels/));
  await t.rejects(labelsOf(zip({ 'sheet.xml': x })), refusal(/no .npy arrays/));
  await t.rejects(labelsOf(zip(keras).subarray(0, 200)), refusal(/truncated/));
  const damaged = zip({ 'x.npy': x, 'y.npy': y });
  damaged[damaged.indexOf(x) + x.length - 2] ^= 1;
  await t.rejects(labelsOf(damaged), refusal(/\(x.npy\): the checksum/));
});
