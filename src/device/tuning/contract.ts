import { BLOCK_WORDS, BlockField, LANES, QUADS } from '../layout/buffers.js';
import { MAX_TILE_ENTRIES } from '../layout/tiles.js';
import {
  asFloats,
  CONTINUES,
  filled,
  randomNumbers,
  RESUMES,
  TILE_ROWS,
  TILE_WORDS,
  TileField,
  type Workload,
} from './workload.js';

interface Case {
  readonly name: string;
  readonly tiles: number;
  readonly entries: (tile: number) => number;
  /** Tiles with the same number here read the same columns. */
  readonly firstColumn: (tile: number) => number;
  /** Inputs are small whole numbers times this, and sums exact. Without it they fill the significand. */
  readonly scale?: number;
  /** One block, all in reach. Otherwise there are four, in two slots: one is idle, and two have a reach. */
  readonly oneBlock?: boolean;
}

const INPUTS = 37;
/** Tiles ahead of and behind the dispatch's own, which it must leave alone. */
const SPARE_TILES = 3;

const CASES: readonly Case[] = [
  { name: 'shared columns', tiles: 131, entries: () => 133, firstColumn: () => 5, scale: 1, oneBlock: true },
  {
    name: 'ragged tiles',
    tiles: 70,
    entries: (tile) => (tile * 7 + 4) % 19,
    firstColumn: (tile) => Math.floor(tile / 9),
    scale: 1,
  },
  { name: 'sums beyond the cap', tiles: 9, entries: () => 6, firstColumn: () => 0, scale: 2 ** 27 },
  { name: 'rounding', tiles: 33, entries: (tile) => 1 + (tile % 5), firstColumn: () => 1 },
  { name: 'one tile', tiles: 1, entries: () => 3, firstColumn: () => 2, scale: 1 },
  {
    name: 'one longest tile',
    tiles: 1,
    entries: () => MAX_TILE_ENTRIES,
    firstColumn: () => 2,
    scale: 1,
    oneBlock: true,
  },
  // Long tiles with shared columns and with their own, side by side: llvmpipe adds up the steps of both paths.
  {
    name: 'longest tiles',
    tiles: 2,
    entries: (tile) => MAX_TILE_ENTRIES - tile,
    firstColumn: (tile) => tile,
    scale: 1,
    oneBlock: true,
  },
];

/** Small workloads of awkward sizes that between them use every clause of linear/apply's contract. */
export function contractWorkloads(): Workload[] {
  return CASES.map(build);
}

function build({ name, tiles: count, entries, firstColumn, scale, oneBlock }: Case): Workload {
  const random = randomNumbers();
  const below = (limit: number): number => Math.floor(((random() + 1) / 2) * limit);
  const weight = scale ? (): number => (1 + below(4)) * (random() < 0 ? -1 : 1) : random;
  const input = (): number => weight() * (scale ?? 1);

  const all = count + 2 * SPARE_TILES;
  const tiles = new Uint32Array(all * TILE_WORDS);
  const floats = asFloats(tiles);
  const spare = Array<number[]>(SPARE_TILES).fill([0, 1]);
  const runs = [...spare, ...Array.from({ length: count }, (_, tile) => [firstColumn(tile), entries(tile)]), ...spare];
  const weights = filled(TILE_ROWS * runs.reduce((sum, [, length]) => sum + length, 0), weight);
  let [firstWeight, columnCount] = [0, 0];
  for (let index = 0, at = 0; index < all; index++, at += TILE_WORDS) {
    const [first, length] = runs[index];
    const distinctRows = index % 3 === 0 ? 1 + (index % TILE_ROWS) : TILE_ROWS;
    for (let place = 0; place < TILE_ROWS; place++) {
      const row = Math.min(place, distinctRows - 1);
      floats[at + TileField.field + place] = below(6);
      floats[at + TileField.bias + place] = row < place ? floats[at + TileField.bias + row] : input();
      tiles[at + TileField.rows + place] = (INPUTS + row * all + index) * QUADS;
      for (let entry = firstWeight; row < place && entry < firstWeight + length; entry++)
        weights[TILE_ROWS * entry + place] = weights[TILE_ROWS * entry + row];
    }
    tiles[at + TileField.firstColumn] = first;
    tiles[at + TileField.firstWeight] = firstWeight;
    tiles[at + TileField.entries] = length;
    tiles[at + TileField.flags] = [0, RESUMES, CONTINUES, RESUMES | CONTINUES, 0][index % 5];
    firstWeight += length;
    columnCount = Math.max(columnCount, first + length);
  }

  const side = oneBlock ? 1 : 2;
  const blocks = new Uint32Array(side * side * BLOCK_WORDS);
  if (!oneBlock) {
    blocks[BLOCK_WORDS + BlockField.idle] = 1;
    asFloats(blocks).set([1, 0, 2, 0], 2 * BLOCK_WORDS + BlockField.reach);
    asFloats(blocks).set([0, 2, 0, 1], 3 * BLOCK_WORDS + BlockField.reach);
  }
  const neurons = INPUTS + TILE_ROWS * all;
  return {
    name,
    tiles,
    weights,
    blocks,
    neurons,
    columns: Uint32Array.from({ length: columnCount }, () => below(INPUTS) * QUADS),
    passes: [{ first: SPARE_TILES, count, entries: firstWeight - 2 * SPARE_TILES }],
    groups: side,
    slots: side,
    arena: filled(side * side * neurons * LANES, input),
    exact: scale !== undefined,
  };
}
