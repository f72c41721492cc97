// Writers of small data set files, and ways to look at what is read from them.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { readDataset } from '../../dist/src/formats/data/read.js';

const root = mkdtempSync(join(tmpdir(), 'wgverify-data-'));
process.on('exit', () => rmSync(root, { recursive: true, force: true }));
let folders = 0;

/** A new folder with the given files. A name that ends in a slash is a folder. */
export function folderOf(files) {
  const folder = join(root, String(folders++));
  mkdirSync(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, `${name}-`)), { recursive: true });
    if (!name.endsWith('/')) writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Reads `path` among the files, or their folder, into plain values. */
export async function read(files, path = '', { labels, ...options } = {}) {
  const folder = folderOf(files);
  const data = await readDataset(join(folder, path), { ...options, labels: labels && join(folder, labels) });
  const each = (get) => Array.from({ length: data.count }, (_, index) => get(index));
  const { shape, isImage, isPixels } = data;
  const samples = each((index) => [...data.sample(index)]);
  return { shape, isImage, isPixels, labels: [...data.labels], samples, names: each((index) => data.name(index)) };
}

export const refusal = (message) => ({ name: 'InputError', message });
export const scaled = (rows, white = 255) => rows.map((row) => row.map((value) => value / white));
export const range = (length, from = 0) => Array.from({ length }, (_, index) => from + index);

/** `type` is NumPy's, such as `<f4`. Half floats are given by their bits. */
export function encode(type, values) {
  const width = Number(type[2]);
  const view = new DataView(new ArrayBuffer(values.length * width));
  const kind = type.endsWith('f2') ? 'Uint' : { u: 'Uint', b: 'Uint', i: 'Int', f: 'Float' }[type[1]];
  const isBig = width === 8 && kind !== 'Float';
  const setter = `set${isBig ? 'Big' : ''}${kind}${8 * width}`;
  values.forEach((value, index) => view[setter](index * width, isBig ? BigInt(value) : value, type[0] === '<'));
  return Buffer.from(view.buffer);
}

export function idx(shape, values, type = '>u1') {
  const code = { '>u1': 8, '>i2': 11, '>f4': 13 }[type];
  return Buffer.concat([Buffer.of(0, 0, code, shape.length), encode('>u4', shape), encode(type, values)]);
}

export function npy(type, shape, values, { version = 1, fortran = false, descr = `'${type}'` } = {}) {
  const tuple = `(${shape.join(', ')}${shape.length === 1 ? ',' : ''})`;
  const header = `{'descr': ${descr}, 'fortran_order': ${fortran ? 'True' : 'False'}, 'shape': ${tuple}, }  \n`;
  const length = encode(version === 1 ? '<u2' : '<u4', [header.length]);
  const magic = Buffer.from('\x93NUMPY', 'latin1');
  return Buffer.concat([magic, Buffer.of(version, 0), length, Buffer.from(header), encode(type, values)]);
}

export const cifarPixels = (label) => range(3072).map((index) => (7 * index + label) % 251);
export const cifar = (labels) => Buffer.from(labels.flatMap((label) => [label, ...cifarPixels(label)]));

const crc32 = (bytes) => gzipSync(bytes).subarray(-8).readUInt32LE(0);

export function zip(members, compress = false) {
  const [body, directory] = [[], []];
  for (const [name, bytes] of Object.entries(members)) {
    const packed = compress ? deflateRawSync(bytes) : bytes;
    const common = [
      encode('<u2', [20, 0, compress ? 8 : 0, 0, 0]),
      encode('<u4', [crc32(bytes), packed.length, bytes.length]),
      encode('<u2', [name.length, 0]),
    ];
    const offset = encode('<u4', [Buffer.concat(body).length]);
    directory.push(Buffer.from('PK\x01\x02\x14\0'), ...common, Buffer.alloc(10), offset, Buffer.from(name));
    body.push(Buffer.from('PK\x03\x04'), ...common, Buffer.from(name), packed);
  }
  const count = Object.keys(members).length;
  const parts = [Buffer.concat(body), Buffer.concat(directory)];
  const end = [encode('<u2', [0, 0, count, count]), encode('<u4', [parts[1].length, parts[0].length]), Buffer.alloc(2)];
  return Buffer.concat([...parts, Buffer.from('PK\x05\x06'), ...end]);
}

/** `rows` hold the stored bytes of each line, and `chunks` the extra chunks by type. */
export function png(width, height, rows, { type = 0, depth = 8, interlace = 0, chunks = {} } = {}) {
  const chunk = ([name, data]) => {
    const body = Buffer.concat([Buffer.from(name), Buffer.from(data)]);
    return Buffer.concat([encode('>u4', [data.length]), body, encode('>u4', [crc32(body)])]);
  };
  const IHDR = [...encode('>u4', [width, height]), depth, type, 0, 0, interlace];
  const IDAT = deflateSync(Buffer.from(rows.flatMap((row) => [0, ...row])));
  const all = Object.entries({ IHDR, ...chunks, IDAT, IEND: [] }).map(chunk);
  return Buffer.concat([Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'), ...all]);
}
