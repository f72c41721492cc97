import { gzipSync } from 'node:zlib';
import t from 'tap';
import { readDataset } from '../../../dist/src/formats/data/read.js';
import { cifar, cifarPixels, idx, range, read, refusal, scaled } from '../../support/data-files.js';
import { needsShared, sharedPath } from '../../support/shared.js';

const IMAGES = 't10k-images-idx3-ubyte';
const LABELS = 't10k-labels-idx1-ubyte';
const mnist = {
  [IMAGES]: idx([2, 2, 3], range(12)),
  [LABELS]: idx([2], [7, 2]),
  'train-images.idx3-ubyte.gz': gzipSync(idx([1, 2, 3], range(6, 50))),
  'train-labels.idx1-ubyte.gz': gzipSync(idx([1], [5])),
};

t.test('idx files are read from a file or a folder', async (t) => {
  const samples = scaled([range(6), range(6, 6)]);
  const expected = { shape: [1, 2, 3], isImage: true, isPixels: true, labels: [7, 2], samples, names: ['0', '1'] };
  t.strictSame(await read(mnist), expected);
  t.strictSame(await read(mnist, IMAGES), expected);
  t.strictSame(await read({ ...mnist, [`${IMAGES}.gz`]: gzipSync(mnist[IMAGES]) }), expected);
  t.strictSame(await read({ a: mnist[IMAGES], b: '7\n2\n' }, 'a', { labels: 'b' }), expected);
  t.strictSame(
    await read({ [`MNIST/raw/${IMAGES}`]: mnist[IMAGES], [`MNIST/raw/${LABELS}`]: mnist[LABELS] }),
    expected,
  );
  t.strictSame((await read(mnist, '', { split: 'train' })).labels, [5]);
  t.strictSame((await read(mnist, '', { limit: 1 })).samples, samples.slice(0, 1));
  t.strictSame(await read(mnist, '', { limit: 9 }), expected);
  const floats = { ...mnist, [IMAGES]: idx([2, 1], [-0.5, 3], '>f4') };
  t.strictSame((await read(floats)).samples, [[-0.5], [3]]);
});

t.test('bad idx files are refused', async (t) => {
  const cases = [
    [{ [IMAGES]: mnist[IMAGES].subarray(0, 20) }, /ubyte: byte 20: the file is truncated/],
    [{ [IMAGES]: mnist[IMAGES].subarray(0, 9) }, /truncated in its idx header/],
    [{ [IMAGES]: idx([2, 2, 3], range(13)) }, /byte 28: the file goes on/],
    [{ [IMAGES]: idx([2 ** 32 - 1, 28, 28], []) }, /truncated/],
    [{ [IMAGES]: idx([1, 2 ** 31, 2 ** 31], []) }, /exceeds the limit/],
    [{ [IMAGES]: idx([0, 28, 28], []) }, /empty/],
    [{ [LABELS]: idx([3], [1, 2, 3]) }, /has 3 labels, but .* has 2 samples/],
    [{ [LABELS]: idx([2], [1, -1], '>i2') }, /sample 1 \(byte 10\): the label is -1/],
    [{ [LABELS]: mnist[IMAGES] }, /labels have shape/],
  ];
  for (const [files, message] of cases) await t.rejects(read({ ...mnist, ...files }), refusal(message));
  await t.rejects(read(mnist, LABELS), refusal(/looks like the labels/));
  await t.rejects(read({ [IMAGES]: mnist[IMAGES] }), refusal(/no labels file/));
  await t.rejects(read(mnist, IMAGES, { split: 'train' }), refusal(/its name says test/));
});

t.test('CIFAR-10 batches are joined in order', async (t) => {
  const files = { 'test_batch.bin': cifar([9, 0]), 'data_batch_2.bin': cifar([3]), 'data_batch_1.bin': cifar([1, 2]) };
  const test = await read(files);
  t.strictSame([test.shape, test.labels, test.samples], [[3, 32, 32], [9, 0], scaled([9, 0].map(cifarPixels))]);
  t.strictSame((await read(files, '', { split: 'train' })).labels, [1, 2, 3]);
  const unneeded = { ...files, 'data_batch_2.bin': 'damaged' };
  t.strictSame((await read(unneeded, '', { split: 'train', limit: 2 })).labels, [1, 2]);
  await t.rejects(read(files, '', { labels: 'y' }), refusal(/their own labels/));
  await t.rejects(read({ 'data_batch_1.bin': cifar([1]) }), refusal(/no test split/));
  await t.rejects(read({ a: cifar([1, 2]).subarray(0, 5000) }, 'a'), refusal(/sample 1 \(byte 3073\).*truncated/));
  await t.rejects(read({ a: cifar(range(11)) }, 'a'), refusal(/sample 10 .*the label is 10/));
});

t.test('CIFAR-10 is told from look-alikes', async (t) => {
  const likeIdx = cifar([0]);
  likeIdx.set([0, 0, 8, 3]);
  t.strictSame((await read({ a: likeIdx }, 'a')).shape, [3, 32, 32]);
  t.strictSame((await read({ a: '\tlabel\tx\n0\t4\t0.5\n'.padEnd(3073, '\n') }, 'a')).labels, [4]);
  const cifar100 = Buffer.from([11, 19].flatMap((label) => [label, 70, ...cifarPixels(label)]));
  await t.rejects(read({ a: cifar100 }, 'a'), refusal(/CIFAR-100/));
});

t.test('what is no data set is named', async (t) => {
  await t.rejects(read({}), refusal(/empty folder/));
  await t.rejects(read({}, 'a'), refusal(/no such file/));
  await t.rejects(read({ 'notes.md': 'a' }), refusal(/found no .* among notes.md/));
  await t.rejects(read({ test_batch: 'a' }), refusal(/Python version/));
  await t.rejects(read({ a: Buffer.of(128, 4, 1) }, 'a'), refusal(/pickle/));
  await t.rejects(read({ 'a.csv': '1,2', 'b.csv': '1,2' }), refusal(/any of a.csv, b.csv/));
  for (const limit of [0, 1.5, NaN]) await t.rejects(read(mnist, '', { limit }), refusal(/at least 1/));
});

t.test('the real test sets have their known labels and means', needsShared, async (t) => {
  for (const [name, shape, labels, mean] of [
    ['mnist', [1, 28, 28], [7, 2, 1, 0, 4], '0.1325'],
    ['cifar10', [3, 32, 32], [3, 8, 8, 0, 6], '0.4766'],
  ]) {
    const data = await readDataset(sharedPath(`data/${name}`));
    t.strictSame([data.count, data.shape, [...data.labels.slice(0, 5)]], [10000, shape, labels]);
    let sum = 0;
    for (let index = 0; index < data.count; index++) for (const value of data.sample(index)) sum += value;
    t.equal((sum / data.count / data.sample(0).length).toFixed(4), mean);
    t.throws(() => data.sample(data.count), RangeError);
  }
});
