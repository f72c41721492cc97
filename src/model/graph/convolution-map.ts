import type { LinearMap } from './linear-map.js';

/** Output position `o` and kernel position `k` meet at input position `o * stride + k * dilation - padding`. */
export interface ConvolutionAxis {
  readonly input: number;
  readonly output: number;
  readonly kernel: number;
  readonly stride: number;
  readonly dilation: number;
  /** The padding before the first input position; that after the last follows from `output`. */
  readonly padding: number;
}

/** From `[batch][inputChannels][...inputs]` to `[batch][outputChannels][...outputs]`. */
export interface ConvolutionGeometry {
  readonly batch: number;
  readonly groups: number;
  readonly inputChannels: number;
  readonly outputChannels: number;
  /** The spatial axes, outermost first; at most `MAX_CONVOLUTION_AXES`. */
  readonly axes: readonly ConvolutionAxis[];
}

export const MAX_CONVOLUTION_AXES = 3;

const UNIT_AXIS: ConvolutionAxis = { input: 1, output: 1, kernel: 1, stride: 1, dilation: 1, padding: 0 };

/** What the rows read along one axis: at position p, `counts[p]` evenly spaced columns and weights. */
interface Taps {
  readonly counts: Int32Array;
  readonly firstColumns: Int32Array;
  readonly firstWeights: Int32Array;
  readonly columnStep: number;
  readonly weightStep: number;
  readonly widest: number;
}

/** `alike[p]` is the first position that has the same weights as p. */
type Axis = Taps & { readonly alike: Int32Array };

function withAlike(taps: Taps): Axis {
  const firsts = new Map<string, number>();
  const alike = taps.counts.map((count, position) => {
    const key = `${count} ${taps.firstWeights[position]}`;
    return firsts.get(key) ?? firsts.set(key, position).get(key)!;
  });
  return { ...taps, alike };
}

/**
 * A convolution, or its transpose. Rows list their columns in ascending order, with zero weights and without padding.
 */
export class ConvolutionMap implements LinearMap {
  readonly kind = 'convolution';
  readonly rows: number;
  readonly columns: number;
  readonly widestRow: number;
  readonly entries: number;
  readonly rowPositions: number;
  readonly rowChannelsPerGroup: number;
  /** From a row's weights to those of the next channel's row at the same position. */
  readonly rowChannelWeightStep: number;

  private readonly depth: Axis;
  private readonly height: Axis;
  private readonly width: Axis;
  private readonly columnPositions: number;
  private readonly columnChannelsPerGroup: number;
  private readonly groupWeights: number;
  private readonly columnChannelWeightStep: number;

  /**
   * `geometry` and `weights`, which are `[outputChannels][inputChannels / groups][...kernel]`, describe the forward
   * convolution also when `isTransposed` is set.
   */
  constructor(
    readonly geometry: ConvolutionGeometry,
    readonly weights: Float32Array | Float64Array,
    readonly isTransposed = false,
  ) {
    const { batch, groups, inputChannels, outputChannels } = geometry;
    const axes = [UNIT_AXIS, UNIT_AXIS, UNIT_AXIS, ...geometry.axes].slice(-MAX_CONVOLUTION_AXES);
    const volume = (extent: keyof ConvolutionAxis, from = 0): number =>
      axes.slice(from).reduce((product, axis) => product * axis[extent], 1);
    const [rowSide, columnSide] = isTransposed ? (['input', 'output'] as const) : (['output', 'input'] as const);
    [this.depth, this.height, this.width] = axes.map((axis, index) =>
      withAlike(
        (isTransposed ? backwardTaps : forwardTaps)(axis, volume(columnSide, index + 1), volume('kernel', index + 1)),
      ),
    );

    const filterSize = (inputChannels / groups) * volume('kernel');
    this.rowPositions = volume(rowSide);
    this.columnPositions = volume(columnSide);
    this.rowChannelsPerGroup = (isTransposed ? inputChannels : outputChannels) / groups;
    this.columnChannelsPerGroup = (isTransposed ? outputChannels : inputChannels) / groups;
    this.groupWeights = (outputChannels / groups) * filterSize;
    this.rowChannelWeightStep = isTransposed ? volume('kernel') : filterSize;
    this.columnChannelWeightStep = isTransposed ? filterSize : volume('kernel');

    this.rows = batch * groups * this.rowChannelsPerGroup * this.rowPositions;
    this.columns = batch * groups * this.columnChannelsPerGroup * this.columnPositions;
    this.widestRow = this.columnChannelsPerGroup * this.depth.widest * this.height.widest * this.width.widest;
    this.entries = Math.min(batch * outputChannels * volume('output') * filterSize, this.rows * this.widestRow);
  }

  readRow(row: number, columns: Int32Array, weights: Float64Array, at: number): number {
    const { depth, height, width, weights: source, columnPositions, columnChannelWeightStep } = this;
    const channel = (row / this.rowPositions) | 0;
    const position = row - channel * this.rowPositions;
    const line = (position / width.counts.length) | 0;
    const z = (line / height.counts.length) | 0;
    const y = line - z * height.counts.length;
    const x = position - line * width.counts.length;
    const planes = depth.counts[z];
    const lines = height.counts[y];
    const taps = width.counts[x];
    const { columnStep, weightStep } = width;

    // Channels and groups are counted through the whole batch.
    const group = (channel / this.rowChannelsPerGroup) | 0;
    let channelColumn = group * this.columnChannelsPerGroup * columnPositions;
    channelColumn += depth.firstColumns[z] + height.firstColumns[y] + width.firstColumns[x];
    let channelWeight = (group % this.geometry.groups) * this.groupWeights;
    channelWeight += (channel - group * this.rowChannelsPerGroup) * this.rowChannelWeightStep;
    channelWeight += depth.firstWeights[z] + height.firstWeights[y] + width.firstWeights[x];

    for (let remaining = this.columnChannelsPerGroup; remaining > 0; remaining--) {
      for (let plane = 0; plane < planes; plane++) {
        let lineColumn = channelColumn + plane * depth.columnStep;
        let lineWeight = channelWeight + plane * depth.weightStep;
        for (let done = 0; done < lines; done++, lineColumn += height.columnStep, lineWeight += height.weightStep) {
          for (let end = at + taps, column = lineColumn, weight = lineWeight; at < end; at++) {
            columns[at] = column;
            weights[at] = source[weight];
            column += columnStep;
            weight += weightStep;
          }
        }
      }
      channelColumn += columnPositions;
      channelWeight += columnChannelWeightStep;
    }
    return at;
  }

  /** Rows with the same number read the same columns. */
  columnsKey(row: number): number {
    const group = Math.floor(row / (this.rowPositions * this.rowChannelsPerGroup));
    return group * this.rowPositions + (row % this.rowPositions);
  }

  /** Rows with the same number have the same weights: they are of one channel, and the padding cuts them alike. */
  weightsKey(row: number): number {
    const { depth, height, width, rowPositions } = this;
    const channel = Math.floor(row / rowPositions) % (this.geometry.groups * this.rowChannelsPerGroup);
    const line = Math.floor((row % rowPositions) / width.counts.length);
    const [z, y, x] = [Math.floor(line / height.counts.length), line % height.counts.length, row % width.counts.length];
    return (
      channel * rowPositions +
      (depth.alike[z] * height.counts.length + height.alike[y]) * width.counts.length +
      width.alike[x]
    );
  }

  transposed(): ConvolutionMap {
    return new ConvolutionMap(this.geometry, this.weights, !this.isTransposed);
  }
}

/** The inputs that each output position reads. The strides are those of this axis in the columns and the weights. */
function forwardTaps(axis: ConvolutionAxis, columnStride: number, weightStride: number): Taps {
  const { input, output, kernel, stride, dilation, padding } = axis;
  const [counts, firstColumns, firstWeights] = [0, 1, 2].map(() => new Int32Array(output));
  let widest = 0;
  for (let position = 0; position < output; position++) {
    const origin = position * stride - padding;
    const first = Math.max(0, Math.ceil(-origin / dilation));
    const last = Math.min(kernel - 1, Math.floor((input - 1 - origin) / dilation));
    if (last < first) continue;
    counts[position] = last - first + 1;
    firstColumns[position] = (origin + first * dilation) * columnStride;
    firstWeights[position] = first * weightStride;
    widest = Math.max(widest, counts[position]);
  }
  return { counts, firstColumns, firstWeights, widest, columnStep: dilation * columnStride, weightStep: weightStride };
}

/** The outputs that read each input position. They ascend as the kernel position descends. */
function backwardTaps(axis: ConvolutionAxis, columnStride: number, weightStride: number): Taps {
  const { input, output, kernel, stride, dilation, padding } = axis;
  // Kernel positions meet the same input only if their offsets agree modulo the stride, which recurs with this period.
  const period = stride / greatestCommonDivisor(stride, dilation);
  const phaseOfRemainder = new Int32Array(Math.min(stride, input + padding)).fill(-1);
  for (let phase = 0; phase < Math.min(period, kernel); phase++) {
    const remainder = (phase * dilation) % stride;
    if (remainder < phaseOfRemainder.length) phaseOfRemainder[remainder] = phase;
  }

  const [counts, firstColumns, firstWeights] = [0, 1, 2].map(() => new Int32Array(input));
  let widest = 0;
  for (let position = 0; position < input; position++) {
    const padded = position + padding;
    const phase = phaseOfRemainder[padded % stride];
    if (phase < 0) continue;
    const lowest = Math.max(0, Math.ceil((padded - (output - 1) * stride) / dilation));
    const highest = Math.min(kernel - 1, Math.floor(padded / dilation));
    const first = phase + Math.floor((highest - phase) / period) * period;
    if (first < lowest) continue;
    counts[position] = Math.floor((first - lowest) / period) + 1;
    firstColumns[position] = ((padded - first * dilation) / stride) * columnStride;
    firstWeights[position] = first * weightStride;
    widest = Math.max(widest, counts[position]);
  }
  const columnStep = ((period * dilation) / stride) * columnStride;
  return { counts, firstColumns, firstWeights, widest, columnStep, weightStep: -period * weightStride };
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}
