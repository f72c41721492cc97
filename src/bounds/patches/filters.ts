// Convolutions and dense layers on the device, as weights and geometry.
import type { Device, DeviceBuffer, Workspace } from '../../../runtime/device.js';
import { deviceNumber } from '../../device/layout/rounding.js';
import type { ConvolutionAxis, ConvolutionMap } from '../../model/graph/convolution-map.js';
import { DenseMap, type LinearMap } from '../../model/graph/linear-map.js';
import { areaOf, gridOf, placeOf, planeOf, TILE_ROWS, type Grid, type LiveNeurons } from './grid.js';
import { Reach } from './reach.js';
import { checked, MAX_SPARSE_ENTRIES, Unpatchable, type Transpose } from './transposes.js';

const MAX_TAPS = 2 ** 22;
/** As in shaders/patch/taps.part.wgsl. */
const TAP_WORDS = 3;
/** About how many weights are rearranged at a time. The host never holds a second copy of a layer. */
const CHUNK_WEIGHTS = 2 ** 17;

/**
 * A map from the side of its source. The weight between a source channel and the k-th reader channel of its group is
 * `map.weights[firstOf(channel) + tapOffsets[tap] + k × readerStep]`.
 */
interface Stencil {
  readonly groups: number;
  readonly firstOf: (channel: number) => number;
  readonly tapOffsets: Int32Array;
  readonly readerStep: number;
  /** Calls `visit` with each tap that a position of the source is read through. */
  readonly overTaps: (position: number, visit: (readerPosition: number, tap: number) => void) => void;
}

/** A map's weights and taps. They do not depend on which of its rows are live. */
export class Filters {
  private readonly reach: Reach;
  private readonly taps: Uint32Array;
  private readonly settings: Transpose['settings'];
  private readonly positions: number;
  private readonly groups: number;
  /** In one group. */
  private readonly readerChannels: number;
  private readonly isSourceFull: boolean;

  private constructor(
    device: Device,
    workspace: Workspace,
    map: LinearMap,
    stencil: Stencil,
    reader: Grid,
    sources: LiveNeurons,
  ) {
    const [positions, { groups }] = [areaOf(sources.grid), stencil];
    const [channels, readerChannels] = [map.columns / positions, map.rows / areaOf(reader) / groups];
    [this.positions, this.groups, this.readerChannels] = [positions, groups, readerChannels];
    this.isSourceFull = groups === 1 && sources.isFull(channels);
    this.reach = new Reach(reader, sources.grid);
    const words = new Array<number>(positions + 1).fill(positions + 1);
    for (let position = 0; position < positions; position++) {
      stencil.overTaps(position, (readerPosition, tap) => {
        this.reach.add(readerPosition, position);
        words.push(placeOf(reader, readerPosition), readerPosition, tap * readerChannels);
      });
      words[position + 1] = words.length;
      if (words.length > positions + 1 + TAP_WORDS * MAX_TAPS) throw new Unpatchable('a layer has too many taps');
    }
    const firstFilter = words.length;
    for (let channel = 0; channel < channels; channel++)
      words.push(channel * stencil.tapOffsets.length * readerChannels);
    this.taps = Uint32Array.from(words);
    this.settings = {
      taps: workspace.buffer(this.taps),
      weights: this.upload(device, workspace, map, stencil, channels),
      first_filter: firstFilter,
      groups,
      channels_per_group: channels / groups,
      reader_channels_per_group: readerChannels,
    };
  }

  /** Nothing if the map is of another kind, or its layers are not laid out as it would have them. */
  static of(
    device: Device,
    workspace: Workspace,
    map: LinearMap,
    reader: Grid,
    sources: LiveNeurons,
  ): Filters | undefined {
    const stencil = stencilOf(map, reader, sources.grid);
    return stencil && new Filters(device, workspace, map, stencil, reader, sources);
  }

  from(workspace: Workspace, readers: LiveNeurons): Transpose {
    const { settings, reach, taps, readerChannels } = this;
    let [entries, mostTaps] = [0, 0];
    for (let position = 0; position < this.positions; position++) {
      let own = 0;
      for (let tap = taps[position]; tap < taps[position + 1]; tap += TAP_WORDS)
        own += 1 + Math.min(readers.countAt(taps[tap + 1]), readerChannels);
      entries = Math.max(entries, own);
      mostTaps = Math.max(mostTaps, (taps[position + 1] - taps[position]) / TAP_WORDS);
    }
    if (this.groups > 1) {
      const own = { ...settings, group_starts: workspace.buffer(this.groupStarts(readers)) };
      return checked({ kernel: 'patch/convolve-groups', settings: own, reach, entries, depth: entries });
    }
    const flags = { FULL_SOURCE: this.isSourceFull, FULL_READER: readers.isFull(readerChannels) };
    return checked({ kernel: 'patch/convolve', flags, settings, reach, entries, depth: readers.most + mostTaps });
  }

  private groupStarts(readers: LiveNeurons): Uint32Array {
    const { groups, readerChannels } = this;
    const starts = new Uint32Array(areaOf(readers.grid) * groups + 1);
    for (let position = 0; position < areaOf(readers.grid); position++) {
      for (let index = readers.table[position]; index < readers.table[position + 1]; index++)
        starts[position * groups + Math.floor(readers.channelOf(index) / readerChannels) + 1]++;
    }
    for (let run = 1; run < starts.length; run++) starts[run] += starts[run - 1];
    return starts;
  }

  /** As [source channel][tap][reader channel], but with each tile's channels interleaved if the source is full. */
  private upload(
    device: Device,
    workspace: Workspace,
    { weights }: LinearMap,
    { firstOf, tapOffsets, readerStep }: Stencil,
    channels: number,
  ): DeviceBuffer {
    const { readerChannels } = this;
    const together = this.isSourceFull ? TILE_ROWS : 1;
    const filter = tapOffsets.length * readerChannels;
    const padded = Math.ceil(channels / together) * together;
    const buffer = workspace.buffer(4 * padded * filter);
    const step = TILE_ROWS * Math.ceil(CHUNK_WEIGHTS / (TILE_ROWS * filter));
    for (let first = 0; first < channels; first += step) {
      const chunk = new Float32Array(Math.min(step, padded - first) * filter);
      const firsts = Int32Array.from({ length: Math.min(step, channels - first) }, (_, at) => firstOf(first + at));
      for (let reader = 0; reader < readerChannels; reader++) {
        for (let channel = 0; channel < firsts.length; channel++) {
          const from = firsts[channel] + reader * readerStep;
          let to = (channel - (channel % together)) * filter + reader * together + (channel % together);
          for (let tap = 0; tap < tapOffsets.length; tap++, to += readerChannels * together)
            chunk[to] = deviceNumber(weights[from + tapOffsets[tap]]);
        }
      }
      device.write(buffer, chunk, 4 * first * filter);
    }
    return buffer;
  }
}

function stencilOf(map: LinearMap, reader: Grid, source: Grid): Stencil | undefined {
  if (reader.positions || source.positions) return undefined;
  if (isSame(gridOf(map, 'rows'), reader) && isSame(gridOf(map, 'columns'), source))
    return isOnlyListable(map as ConvolutionMap)
      ? undefined
      : convolutionStencil(map as ConvolutionMap, reader, source);
  const isDense = map instanceof DenseMap && areaOf(reader) * areaOf(source) <= MAX_TAPS;
  return isDense ? denseStencil(map, reader, source) : undefined;
}

const isSame = (stated: Grid | undefined, grid: Grid): boolean =>
  stated?.height === grid.height && stated.width === grid.width && stated.channels === grid.channels;

/** With few channels, it may have too many taps and yet not too many connections. */
function isOnlyListable({ entries, geometry }: ConvolutionMap): boolean {
  const taps = geometry.axes.reduce((count, { output, kernel }) => count * output * kernel, 1);
  return taps > MAX_TAPS && entries <= MAX_SPARSE_ENTRIES;
}

function convolutionStencil(map: ConvolutionMap, reader: Grid, source: Grid): Stencil {
  const { isTransposed } = map;
  const { groups, inputChannels, outputChannels } = map.geometry;
  const [down, across] = planeOf(map)!;
  const taps = down.kernel * across.kernel;
  const [inputs, outputs] = [inputChannels / groups, outputChannels / groups];
  const otherEnd = ({ stride, dilation, padding }: ConvolutionAxis, at: number, tap: number): number =>
    isTransposed ? at * stride + tap * dilation - padding : (at + padding - tap * dilation) / stride;
  const isWithin = (at: number, length: number): boolean => Number.isInteger(at) && at >= 0 && at < length;
  return {
    groups,
    firstOf: (channel) =>
      taps * (isTransposed ? channel * inputs : Math.floor(channel / inputs) * outputs * inputs + (channel % inputs)),
    tapOffsets: new Int32Array(taps).map((_, tap) => tap),
    readerStep: isTransposed ? taps : inputs * taps,
    overTaps: (position, visit) => {
      for (let tap = 0; tap < taps; tap++) {
        const y = otherEnd(down, Math.floor(position / source.width), Math.floor(tap / across.kernel));
        const x = otherEnd(across, position % source.width, tap % across.kernel);
        if (isWithin(y, reader.height) && isWithin(x, reader.width)) visit(y * reader.width + x, tap);
      }
    },
  };
}

/** There is a tap for each position of the source and of the reader. */
function denseStencil({ rowStride, columnStride }: DenseMap, reader: Grid, source: Grid): Stencil {
  const [readerArea, sourceArea] = [areaOf(reader), areaOf(source)];
  const stepsOn = (grid: Grid, stride: number): { position: number; channel: number } =>
    grid.channels
      ? { position: grid.channels * stride, channel: stride }
      : { position: stride, channel: areaOf(grid) * stride };
  const [down, across] = [stepsOn(reader, rowStride), stepsOn(source, columnStride)];
  return {
    groups: 1,
    firstOf: (channel) => channel * across.channel,
    tapOffsets: new Int32Array(sourceArea * readerArea).map(
      (_, tap) => Math.floor(tap / readerArea) * across.position + (tap % readerArea) * down.position,
    ),
    readerStep: down.channel,
    overTaps: (position, visit) => {
      for (let other = 0; other < readerArea; other++) visit(other, position * readerArea + other);
    },
  };
}
