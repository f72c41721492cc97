import { imageAxes } from '../../device/layout/receptive-fields.js';
import { ConvolutionMap, type ConvolutionAxis } from '../../model/graph/convolution-map.js';
import type { LinearMap } from '../../model/graph/linear-map.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';

/** Where a layer's neurons lie. Any grid gives the same bounds; a true one keeps the patches small. */
export interface Grid {
  readonly height: number;
  readonly width: number;
  /** By row. Without it or `channels`, the rows are [channel][y][x]. */
  readonly positions?: Int32Array;
  /** If given, the rows are [y][x][channel], with so many channels. */
  readonly channels?: number;
}

/** As in shaders/patch/patch.part.wgsl. */
export const TILE_ROWS = 4;

const POINT: Grid = { height: 1, width: 1 };
/** A position's coordinates are packed into 16 bits each. */
const MAX_SIDE = 2 ** 16 - 1;
const UNIT_AXIS: ConvolutionAxis = { input: 1, output: 1, kernel: 1, stride: 1, dilation: 1, padding: 0 };

export const areaOf = ({ height, width }: Grid): number => height * width;
export const positionOf = (grid: Grid, row: number): number =>
  grid.positions ? grid.positions[row] : grid.channels ? Math.floor(row / grid.channels) : row % areaOf(grid);
export const placeOf = ({ width }: Grid, position: number): number =>
  Math.floor(position / width) * 2 ** 16 + (position % width);

/** Whether it applies one matrix to each of many rows, such as tokens. */
const isRowWise = ({ geometry: { batch, axes } }: ConvolutionMap): boolean =>
  batch > 1 && axes.every(({ input, output, kernel, padding }) => input * output * kernel === 1 && padding === 0);

/**
 * A map's two spatial axes, if it is a convolution of one image with at most two, or the transpose of one. The rows of
 * a row-wise map count as the positions of a 1 × 1 convolution.
 */
export function planeOf(map: LinearMap): readonly ConvolutionAxis[] | undefined {
  if (!(map instanceof ConvolutionMap)) return undefined;
  const { batch } = map.geometry;
  const axes = isRowWise(map) ? [{ ...UNIT_AXIS, input: batch, output: batch }] : map.geometry.axes;
  const fits = axes.length <= 2 && axes.every(({ input, output }) => Math.max(input, output) <= MAX_SIDE);
  return (batch === 1 || isRowWise(map)) && fits ? [UNIT_AXIS, UNIT_AXIS, ...axes].slice(-2) : undefined;
}

/** The grid of such a convolution's rows or columns. */
export function gridOf(map: LinearMap, side: 'rows' | 'columns'): Grid | undefined {
  const plane = planeOf(map);
  if (!plane) return undefined;
  const { isTransposed, geometry } = map as ConvolutionMap;
  const extent = (side === 'rows') === isTransposed ? 'input' : 'output';
  const channels = geometry.batch > 1 ? map[side] / geometry.batch : undefined;
  return { height: plane[0][extent], width: plane[1][extent], channels };
}

/** A convolution says what its two layers' grids are. Any other neuron lies where the first one that it reads does. */
export function gridsOf({ layers }: LayeredNetwork, inputShape: readonly number[]): Grid[] {
  const grids: Grid[] = [];
  layers.forEach(({ size, terms }, layer) => {
    const readers = layers.flatMap((later) => later.terms.filter(({ source }) => source === layer));
    const stated = [
      ...terms.map(({ map }) => gridOf(map, 'rows')),
      ...readers.map(({ map }) => gridOf(map, 'columns')),
    ];
    const isDense = [...terms, ...readers].some(({ map }) => map.kind === 'dense');
    const inherited = (): Grid =>
      layer === 0
        ? imageGrid(size, inputShape)
        : terms.length > 0
          ? following(terms[0].map, grids[terms[0].source])
          : POINT;
    const image = stated.find((grid) => grid && !grid.channels);
    grids.push(image ?? stated.find((grid) => grid) ?? (isDense ? POINT : inherited()));
  });
  return grids;
}

function imageGrid(size: number, shape: readonly number[]): Grid {
  const [down, across] = imageAxes(shape);
  if (across.size > MAX_SIDE) return POINT;
  const along = (row: number, axis: typeof down): number => Math.floor(row / axis.stride) % axis.size;
  const positions = new Int32Array(size).map((_, row) => along(row, down) * across.size + along(row, across));
  return { height: down.size, width: across.size, positions };
}

function following(map: LinearMap, source: Grid): Grid {
  if (areaOf(source) === 1) return POINT;
  const [columns, weights] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
  const positions = new Int32Array(map.rows).map((_, row) =>
    map.readRow(row, columns, weights, 0) > 0 ? positionOf(source, columns[0]) : row % areaOf(source),
  );
  return { height: source.height, width: source.width, positions };
}

/** Some of a layer's neurons, by position and then channel: the table `live` of shaders/patch/patch.part.wgsl. */
export class LiveNeurons {
  readonly rows: Int32Array;
  readonly table: Uint32Array;
  /** The most at any position. */
  readonly most: number = 0;

  constructor(
    readonly grid: Grid,
    unsorted: ArrayLike<number>,
  ) {
    const given = Int32Array.from(unsorted);
    if (given.some((row, at) => row < given[at - 1])) given.sort();
    const area = areaOf(grid);
    const table = new Uint32Array(area + 1 + given.length);
    for (let at = 0; at < given.length; at++) table[positionOf(grid, given[at]) + 1]++;
    for (let position = 0; position < area; position++) {
      this.most = Math.max(this.most, table[position + 1]);
      table[position + 1] += table[position];
    }
    const next = table.slice(0, area);
    this.rows = new Int32Array(given.length);
    for (let at = 0; at < given.length; at++) {
      const index = next[positionOf(grid, given[at])]++;
      this.rows[index] = given[at];
      table[area + 1 + index] = grid.channels ? given[at] % grid.channels : Math.floor(given[at] / area);
    }
    this.table = table;
  }

  countAt(position: number): number {
    return this.table[position + 1] - this.table[position];
  }

  /** How many tiles each position is given. */
  get tiles(): number {
    return Math.ceil(this.most / TILE_ROWS);
  }

  channelOf(index: number): number {
    return this.table[areaOf(this.grid) + 1 + index];
  }

  /** Whether each position has all of so many channels or none. */
  isFull(channels: number): boolean {
    for (let position = 0; position < areaOf(this.grid); position++)
      if (this.countAt(position) % channels !== 0) return false;
    return true;
  }
}
