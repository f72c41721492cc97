import type { Term } from '../../model/graph/graph.js';
import { DenseMap } from '../../model/graph/linear-map.js';
import type { RowReader } from '../../model/lowering/layers.js';
import { compareFields } from './receptive-fields.js';
import { QUADS } from './buffers.js';
import { deviceNumber } from './rounding.js';
import { hashOf, RunStore } from './run-store.js';

/** A run of tiles, and the sum of their entries. */
export interface Pass {
  readonly first: number;
  readonly count: number;
  readonly entries: number;
}

/** A matrix in the form of shaders/common/tiles.wgsl. */
export interface PackedTiles {
  readonly tiles: Uint32Array;
  readonly columns: Uint32Array;
  readonly weights: Float32Array;
  /** The dispatches that apply it: more than one only if some row is very long. */
  readonly passes: readonly Pass[];
  /** The most entries in any row. */
  readonly longestRow: number;
  /** The most entries in any row whose column has occurred in it before. */
  readonly mostRepeats: number;
  /** Multiply-adds for one lane, padding included. */
  readonly work: number;
}

export interface TileSource {
  readonly reader: RowReader;
  /** The rows are the neurons `firstNeuron .. firstNeuron + rows`. */
  readonly firstNeuron: number;
  readonly rows: number;
  readonly fields: Float32Array;
  readonly bias?: Float64Array;
}

export const TILE_ROWS = 4;
const TILE_WORDS = 16;
/** Keeps an invocation's loop well below the 65,535 steps at which llvmpipe silently ends it. */
export const MAX_TILE_ENTRIES = 8192;
const RESUMES = 1;
const CONTINUES = 2;

export function packTiles(source: TileSource): PackedTiles {
  const { firstNeuron, rows, fields } = source;
  const { terms } = source.reader;
  // Pages that stay untouched cost nothing, while growing costs a copy. Padding cuts a 3 × 3 kernel in nine ways.
  const room = terms.reduce((sum, { map }) => sum + Math.min(2 * map.entries, 10 * map.weights.length), 0);
  const stores = { columns: new RunStore(true), weights: new RunStore(terms.some(isConvolution), room) };
  const packers = source.reader.parts().map((reader, index, { length }) => {
    const part = { reader, firstNeuron, rows, fields };
    const packer = new TilePacker(part, stores, (index > 0 ? RESUMES : 0) | (index + 1 < length ? CONTINUES : 0));
    for (const group of groupRows(part)) packer.add(group);
    return packer;
  });
  const passes = packers.flatMap((packer) => packer.passes);
  const sum = (of: (packer: TilePacker) => number): number => packers.reduce((total, each) => total + of(each), 0);
  let first = 0;
  return {
    tiles: tileWords(passes.flat(), source),
    columns: new Uint32Array(stores.columns.words.buffer, 0, stores.columns.length),
    weights: new Float32Array(stores.weights.words.buffer, 0, stores.weights.length),
    passes: passes.map((tiles) => ({
      first: (first += tiles.length) - tiles.length,
      count: tiles.length,
      entries: tiles.reduce((total, { entries }) => total + entries, 0),
    })),
    longestRow: sum(({ longestRow }) => longestRow),
    mostRepeats: sum(({ mostRepeats }) => mostRepeats),
    work: sum(({ work }) => work),
  };
}

const isConvolution = ({ map }: Term): boolean => map.kind === 'convolution';

/** Fours of rows that read the same columns; what is left over shares a tile with its neighbours' leftovers. */
function groupRows({ reader, rows, fields, firstNeuron }: TileSource): number[][] {
  const dense = reader.terms.every(({ map }) => map.kind === 'dense');
  const alike = new Map<number, number[]>();
  const hashes = new Map<number | string | undefined, number>();
  for (let row = 0; row < rows; row++) {
    const known = dense ? 0 : reader.columnsKey(row);
    let key = dense ? 0 : hashes.get(known);
    if (key === undefined) {
      key = hashOf(reader.columns, reader.read(row));
      if (known !== undefined) hashes.set(known, key);
    }
    const group = alike.get(key);
    if (group) group.push(row);
    else alike.set(key, [row]);
  }
  const tiles: number[][] = [];
  let leftovers: number[] | undefined;
  for (const group of [...alike.values()].sort((a, b) =>
    compareFields(fields, firstNeuron + a[0], firstNeuron + b[0]),
  )) {
    for (let first = 0; first < group.length; first += TILE_ROWS) {
      const tile = group.slice(first, first + TILE_ROWS);
      if (leftovers && leftovers.length + tile.length <= TILE_ROWS) {
        leftovers.push(...tile);
        continue;
      }
      tiles.push(tile);
      if (tile.length < TILE_ROWS) leftovers = tile;
    }
  }
  return tiles;
}

interface Runs {
  readonly firstColumn: number;
  readonly firstWeight: number;
  readonly entries: number;
}

interface Tile extends Runs {
  readonly rows: readonly number[];
  readonly flags: number;
}

class TilePacker {
  readonly passes: Tile[][] = [];
  private readonly tileColumns: Int32Array;
  private readonly tileWeights: Float32Array;
  private readonly tileWeightBits: Int32Array;
  /** Where each neuron is among the columns of the tile in hand, if `tileColumns` agrees. */
  private readonly slotOf: Int32Array;
  private readonly lastRowOf: Int32Array;
  /** Where the runs of a convolution's earlier tiles went, by their rows' keys. */
  private readonly knownColumns = new Map<number | string, number>();
  private readonly knownWeights = new Map<string, Runs>();
  longestRow = 0;
  mostRepeats = 0;
  work = 0;

  /** `flags` says whether other parts of the matrix come before and after. */
  constructor(
    private readonly source: TileSource,
    private readonly stores: Readonly<Record<'columns' | 'weights', RunStore>>,
    private readonly flags: number,
  ) {
    this.tileColumns = new Int32Array(TILE_ROWS * source.reader.columns.length);
    this.tileWeights = new Float32Array(TILE_ROWS * this.tileColumns.length);
    this.tileWeightBits = new Int32Array(this.tileWeights.buffer);
    this.slotOf = new Int32Array(source.rows > 0 ? source.fields.length / 4 : 0);
    this.lastRowOf = new Int32Array(this.slotOf.length);
  }

  add(rows: readonly number[]): void {
    const { firstColumn, firstWeight, entries } = this.storeDense(rows) ?? this.reuse(rows) ?? this.store(rows);
    this.work += TILE_ROWS * entries;

    for (let pass = 0, done = 0; pass === 0 || done < entries; pass++, done += MAX_TILE_ENTRIES) {
      const count = Math.min(entries - done, MAX_TILE_ENTRIES);
      const flags = this.flags | (pass > 0 ? RESUMES : 0) | (done + count < entries ? CONTINUES : 0);
      (this.passes[pass] ??= []).push({
        rows,
        firstColumn: firstColumn + done,
        firstWeight: firstWeight + done,
        entries: count,
        flags,
      });
    }
  }

  private store(rows: readonly number[]): Runs {
    const { tileWeights } = this;
    const { reader } = this.source;
    let entries = 0;
    for (let place = 0; place < rows.length; place++)
      entries = this.merge(rows[place], reader.read(rows[place]), place, entries);
    for (let place = rows.length; place < TILE_ROWS; place++) this.repeatRow(place, entries);
    const firstColumn = this.stores.columns.add(this.tileColumns, entries);
    const firstWeight = this.stores.weights.add(this.tileWeightBits, TILE_ROWS * entries) / TILE_ROWS;
    tileWeights.fill(0, 0, TILE_ROWS * entries);
    return { firstColumn, firstWeight, entries };
  }

  /** The rows of a lone dense map all read the same columns, so there is nothing to merge. */
  private storeDense(rows: readonly number[]): Runs | undefined {
    const { terms } = this.source.reader;
    const map = terms.length === 1 ? terms[0].map : undefined;
    if (!(map instanceof DenseMap)) return undefined;
    const entries = (this.longestRow = map.columns);
    for (let place = 0; place < TILE_ROWS; place++)
      copyDenseRow(map, rows[Math.min(place, rows.length - 1)], this.tileWeights, place);
    const firstWeight = this.stores.weights.add(this.tileWeightBits, TILE_ROWS * entries) / TILE_ROWS;
    return { firstColumn: this.columnsOf('dense', rows[0]), firstWeight, entries };
  }

  /** Where a row's columns are stored. Rows with the same key must have the same columns. */
  private columnsOf(key: number | string, row: number): number {
    const { knownColumns, tileColumns } = this;
    const { reader } = this.source;
    if (!knownColumns.has(key)) {
      const entries = reader.read(row);
      for (let entry = 0; entry < entries; entry++) tileColumns[entry] = reader.columns[entry] * QUADS;
      knownColumns.set(key, this.stores.columns.add(tileColumns, entries));
    }
    return knownColumns.get(key)!;
  }

  private repeatRow(place: number, entries: number): void {
    const { tileWeights } = this;
    for (let at = place; at < TILE_ROWS * entries; at += TILE_ROWS) tileWeights[at] = tileWeights[at - 1];
  }

  /** A convolution's channels at one position: their weights are read once for all positions that are cut alike. */
  private reuse(rows: readonly number[]): Runs | undefined {
    const { knownWeights } = this;
    const { reader } = this.source;
    const columnsKey = reader.columnsKey(rows[0]);
    if (columnsKey === undefined) return undefined;
    let weightsKey = '';
    for (let place = 0; place < rows.length; place++) {
      if (place > 0 && reader.columnsKey(rows[place]) !== columnsKey) return undefined;
      for (const map of reader.convolutions!) weightsKey += `${map.weightsKey(rows[place])},`;
    }
    const known = knownWeights.get(weightsKey);
    if (!known) {
      const runs = this.store(rows);
      knownWeights.set(weightsKey, runs);
      return runs;
    }
    return { firstColumn: this.columnsOf(columnsKey, rows[0]), firstWeight: known.firstWeight, entries: known.entries };
  }

  /**
   * Puts the row that was last read into the tile, and returns the tile's new length. A column that a row repeats gets
   * a second entry. Reading is left to the caller, or V8 would compile this loop anew for each kind of map.
   */
  private merge(row: number, count: number, place: number, tileEntries: number): number {
    const { tileColumns, tileWeights, slotOf, lastRowOf } = this;
    const { columns, weights } = this.source.reader;
    let entries = tileEntries;
    let repeats = 0;
    for (let entry = 0; entry < count; entry++) {
      const column = columns[entry];
      if (lastRowOf[column] === row + 1) repeats++;
      lastRowOf[column] = row + 1;
      let slot = entry < entries && tileColumns[entry] === column * QUADS ? entry : slotOf[column];
      if (slot >= entries || tileColumns[slot] !== column * QUADS || tileWeights[TILE_ROWS * slot + place] !== 0) {
        slot = slotOf[column] = entries++;
        tileColumns[slot] = column * QUADS;
      }
      tileWeights[TILE_ROWS * slot + place] = deviceNumber(weights[entry]);
    }
    this.mostRepeats = Math.max(this.mostRepeats, repeats);
    this.longestRow = Math.max(this.longestRow, count);
    return entries;
  }
}

function copyDenseRow(map: DenseMap, row: number, tileWeights: Float32Array, place: number): void {
  const { weights, columns, columnStride } = map;
  for (let column = 0, from = row * map.rowStride; column < columns; column++, from += columnStride)
    tileWeights[TILE_ROWS * column + place] = deviceNumber(weights[from]);
}

function tileWords(all: readonly Tile[], { fields, firstNeuron, bias }: TileSource): Uint32Array {
  const tiles = new Uint32Array(TILE_WORDS * all.length);
  const floats = new Float32Array(tiles.buffer);
  all.forEach(({ rows, firstColumn, firstWeight, entries, flags }, index) => {
    const at = TILE_WORDS * index;
    for (let place = 0; place < TILE_ROWS; place++) {
      const row = rows[Math.min(place, rows.length - 1)];
      const neuron = firstNeuron + row;
      for (let side = 0; side < 4; side++) floats[at + side] = Math.max(floats[at + side], fields[4 * neuron + side]);
      floats[at + 4 + place] = bias ? deviceNumber(bias[row]) : 0;
      tiles[at + 8 + place] = neuron * QUADS;
    }
    tiles[at + 12] = firstColumn;
    tiles[at + 13] = firstWeight;
    tiles[at + 14] = entries;
    tiles[at + 15] = flags;
  });
  return tiles;
}
