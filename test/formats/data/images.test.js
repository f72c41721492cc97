import t from 'tap';
import { png, read, refusal, scaled } from '../../support/data-files.js';

const grey = (value) => png(1, 1, [[value]]);
const readImage = (image) => read({ '0/a.png': image });

t.test('every kind of PNG gives its exact values, channels first', async (t) => {
  const colours = [1, 4, 2, 5, 3, 6];
  for (const [kind, image, shape, values, white] of [
    ['grey', png(1, 2, [[3], [9]]), [1, 2, 1], [3, 9]],
    ['two bits', png(2, 1, [[0b01110000]], { depth: 2 }), [1, 1, 2], [1, 3], 3],
    ['16 bits', png(2, 1, [[1, 2, 255, 255]], { depth: 16 }), [1, 1, 2], [258, 65535], 65535],
    ['opaque grey', png(1, 1, [[9, 255]], { type: 4 }), [1, 1, 1], [9]],
    ['RGB', png(2, 1, [[1, 2, 3, 4, 5, 6]], { type: 2 }), [3, 1, 2], colours],
    ['opaque RGB', png(2, 1, [[1, 2, 3, 255, 4, 5, 6, 255]], { type: 6 }), [3, 1, 2], colours],
    ['palette', png(2, 1, [[0x10]], { type: 3, depth: 4, chunks: { PLTE: [4, 5, 6, 1, 2, 3] } }), [3, 1, 2], colours],
    ['interlaced', png(3, 2, [[1], [3], [2], [4, 5, 6]], { interlace: 1 }), [1, 2, 3], [1, 2, 3, 4, 5, 6]],
  ]) {
    const data = await readImage(image);
    t.strictSame([data.shape, data.isPixels, data.samples], [shape, true, scaled([values], white)], kind);
  }
  const mixed = { '0/a.png': grey(51), '0/b.png': png(1, 1, [[0, 1]], { depth: 16 }), '0/c.png': grey(255) };
  t.strictSame((await read(mixed)).samples, [[0.2], [1 / 65535], [1]]);
});

t.test('bad images are refused', async (t) => {
  for (const [image, message] of [
    [png(2, 1, [[9, 255, 9, 254]], { type: 4 }), /a.png: pixel x=1, y=0: .*transparency/],
    [png(1, 1, [[9]], { chunks: { tRNS: [0, 9] } }), /transparency/],
    [png(2, 2, [[1, 2]]), /pixels are missing/],
    [png(2 ** 20, 2 ** 20, [[1]]), /exceeds the limit/],
    [grey(1).subarray(0, 45), /byte 33: the file is truncated/],
    ['text', /not a PNG/],
  ]) {
    await t.rejects(readImage(image), refusal(message));
  }
  const sizes = { '0/a.png': grey(1), '1/b.png': png(2, 1, [[1, 2]]) };
  await t.rejects(read(sizes), refusal(/b.png: the image is 2x1 grey, but 0\/a.png is 1x1 grey/));
  t.strictSame((await read(sizes, '', { limit: 1 })).names, ['0/a.png'], 'images past the limit are not opened');
});

t.test('folders of classes', async (t) => {
  const image = grey(1);
  const litter = { '.DS_Store': 'a', '2/._a.png': 'a', '.cache/': '', '2/Thumbs.db': 'a', 'README.md': 'a' };
  const numbered = await read({ '10/a.png': image, '2/b.PNG': image, '2/a.png': image, '3/': '', ...litter });
  t.strictSame(numbered.labels, [2, 2, 10]);
  t.strictSame(numbered.names, ['2/a.png', '2/b.PNG', '10/a.png']);
  const named = await read({ 'train/a.png': image, 'car/a.png': image, 'Van/a.png': image });
  t.strictSame(named.labels, [0, 1, 2]);
  t.strictSame(named.names, ['Van/a.png', 'car/a.png', 'train/a.png']);
  const splits = { 'train/1/a.png': image, 'test/2/a.png': image };
  t.strictSame((await read(splits)).labels, [2]);
  t.strictSame((await read(splits, '', { split: 'train' })).labels, [1]);
  for (const [files, message] of [
    [{ 'a/': '', 'b/a.png': image }, /shift the labels/],
    [{ '1/a.png': image, '01/a.png': image }, /is class 1 too/],
    [{ '1/a.png': image, '-1/a.png': image }, /the label is -1/],
    [{ '1/a.png': image, '1/b.jpg': 'a' }, /b.jpg: only PNG/],
    [{ '1/a.png': image, '1/more/b.png': image }, /not folders such as more/],
    [{ 'images/a.png': image }, /no labels/],
    [{ 'train/a.png': image, 'test/a.png': image }, /no labels/],
  ]) {
    await t.rejects(read(files), refusal(message));
  }
});

t.test('a flat folder with a table of labels', async (t) => {
  const readFlat = (table) => read({ '1.png': grey(51), '2.png': grey(255), 'labels.csv': table });
  const expected = { labels: [5, 3], names: ['1.png', '2.png'], samples: [[0.2], [1]] };
  for (const table of [
    '2.png,3\n1.png,5\n',
    'id;digit\n1;5\n2;3\n',
    'label,id\n5,1\n3,2\n',
    'size,path,class\n9,set\\1.png,5\n9,set/2.png,3\n',
  ]) {
    t.has(await readFlat(table), expected, JSON.stringify(table));
  }
  t.strictSame((await read({ 'set/a.png': grey(1), list: 'a.png 4' }, 'set', { labels: 'list' })).labels, [4]);
  await t.rejects(readFlat('1.png,5\n'), refusal(/no label for 2.png/));
  await t.rejects(readFlat('3.png,5\n'), refusal(/row 1, column 1: the folder has no image "3.png"/));
  await t.rejects(readFlat('1.png,5\n1.png,5\n'), refusal(/row 2, column 1: .*listed twice/));
  await t.rejects(readFlat('1.png,cat\n'), refusal(/column 2: "cat" is not a number/));
});
