import { isDeepStrictEqual } from 'node:util';
import t from 'tap';
import { receptiveFields } from '../../dist/src/device/layout/receptive-fields.js';
import { QUADS } from '../../dist/src/device/layout/buffers.js';
import { MAX_TILE_ENTRIES, packTiles } from '../../dist/src/device/layout/tiles.js';
import { DenseMap } from '../../dist/src/model/graph/linear-map.js';
import { layered, RELU_NETWORKS } from '../support/layered-networks.js';
import { neuronsOf, sequence, tableOf } from '../support/twins.js';

function pack(network, layer) {
  const { size, bias } = network.layers[layer];
  const fields = receptiveFields(network, network);
  return {
    fields,
    ...packTiles({ reader: network.rows(layer), firstNeuron: network.starts[layer], rows: size, fields, bias }),
  };
}

function unpack({ tiles, columns, weights }) {
  const floats = new Float32Array(tiles.buffer);
  return sequence(tiles.length / 16).map((index) => {
    const at = 16 * index;
    const [firstColumn, firstWeight, length, flags] = tiles.subarray(at + 12);
    const rows = sequence(4).map((place) => ({
      neuron: tiles[at + 8 + place] / QUADS,
      bias: floats[at + 4 + place],
      entries: sequence(length).map((entry) => [
        columns[firstColumn + entry] / QUADS,
        weights[4 * (firstWeight + entry) + place],
      ]),
    }));
    return { field: [...floats.subarray(at, at + 4)], rows, length, flags };
  });
}

const canonical = ({ bias, entries }) =>
  `${bias}: ${entries
    .filter(([, weight]) => weight !== 0)
    .map(String)
    .sort()
    .join(' ')}`;

for (const [name, network] of Object.entries(RELU_NETWORKS)) {
  t.test(`the tiles of a ${name} network hold its rows`, async (t) => {
    const table = tableOf(network);
    for (const layer of sequence(network.last, 1)) {
      const packed = pack(network, layer);
      const tiles = unpack(packed);
      const rows = tiles.flatMap(({ rows }) => rows);
      t.same(
        rows.map(canonical),
        rows.map(({ neuron }) => canonical(table[neuron])),
        'each entry on its own',
      );
      const owned = tiles.flatMap(({ rows }) => [...new Set(rows.map(({ neuron }) => neuron))]);
      t.same(
        owned.sort((a, b) => a - b),
        neuronsOf(network, layer),
        'each row in one tile',
      );
      const covers = ({ field, rows }) =>
        field.every((most, side) => rows.every(({ neuron }) => most >= packed.fields[4 * neuron + side]));
      t.ok(tiles.every(covers), 'no tile is skipped while one of its rows matters');
      const sources = owned.map((neuron) => table[neuron].entries.map(([source]) => source));
      t.equal(packed.longestRow, Math.max(...sources.map(({ length }) => length)));
      t.equal(packed.mostRepeats, Math.max(...sources.map((own) => own.length - new Set(own).size)));
    }
  });
}

t.test("a convolution's tiles share their weights", async (t) => {
  const network = layered([1, 9, 9], ({ layer, convolution }) => [
    layer({ 0: convolution([1, 9, 9], 4, { kernel: 3 }) }),
  ]);
  const { weights, work } = pack(network, 1);
  t.same([weights.length, work], [4 * 9, 4 * 9 * 49]);
});

t.test('a long row is cut into pieces that run in turn', async (t) => {
  const length = 2 * MAX_TILE_ENTRIES + 1;
  const network = layered([length], ({ layer, dense }) => [layer({ 0: dense(1, length) })]);
  const packed = pack(network, 1);
  const tiles = unpack(packed);
  t.same(
    packed.passes,
    sequence(3).map((first) => ({ first, count: 1, entries: first < 2 ? MAX_TILE_ENTRIES : 1 })),
  );
  t.same(
    tiles.map((tile) => [tile.length, tile.flags]),
    [
      [MAX_TILE_ENTRIES, 2],
      [MAX_TILE_ENTRIES, 3],
      [1, 1],
    ],
  );
  t.ok(String(tiles.flatMap(({ rows }) => rows[0].entries)) === String(tableOf(network)[length].entries));
});

t.test('a tiny weight stays normal, and a huge one is refused', async (t) => {
  const withWeight = (weight) =>
    pack(
      layered([1], ({ layer }) => [layer({ 0: new DenseMap(1, 1, Float64Array.of(weight)) })]),
      1,
    );
  t.equal(withWeight(-1e-60).weights[0], -(2 ** -126));
  t.throws(() => withWeight(2 ** 30), /beyond the limit/);
});

t.test('reading a convolution once for all rows that are alike changes no tile', async (t) => {
  const network = layered([4, 7, 9], ({ layer, convolution }) => [
    layer({ 0: convolution([4, 7, 9], 10, { kernel: 3, padding: 2, groups: 2 }) }),
    layer({ 1: convolution([10, 9, 11], 7, { kernel: 4, stride: 3, padding: 1 }) }),
    layer(
      {
        1: convolution([10, 9, 11], 8, { kernel: 4, stride: 3, padding: 1 }),
        2: convolution([7, 3, 4], 8, { kernel: 3, stride: 1, padding: 1 }),
      },
      0,
    ),
  ]);
  const fields = new Float32Array(4 * network.neurons);
  network.layers.forEach(({ size }, layer) => {
    for (const reader of [network.rows(layer), network.columns(layer)].filter(({ terms }) => terms.length > 0)) {
      const pack = () => packTiles({ reader, rows: size, firstNeuron: network.starts[layer], fields });
      const quick = pack();
      t.ok(reader.convolutions);
      reader.convolutions = undefined;
      t.ok(isDeepStrictEqual(quick, pack()), `layer ${layer}`);
    }
  });
});
