// The convex hull of a first-layer ReLU over the box of its inputs, which is tighter than the chord over its range.
// docs/derivations.md has the bound, and src/proof/hull.ts repeats its steps in f64.
import type { DeviceBuffer, Dispatch, Read, Workspace } from '../../runtime/device.js';
import { applyMatrix } from '../device/kernels/apply-matrix.js';
import { QUADS, ROW_BYTES } from '../device/layout/buffers.js';
import { errorFactor, roundUp } from '../device/layout/rounding.js';
import { packTiles, type PackedTiles } from '../device/layout/tiles.js';
import { indexRange, SparseMap } from '../model/graph/linear-map.js';
import { LayeredNetwork, WEIGHT_RELATIVE_ERROR } from '../model/lowering/layers.js';
import type { BackwardPass } from './backward-pass.js';
import type { DeviceNetwork } from './device-network.js';
import type { Lanes } from './lanes.js';
import { submatrix, type BoundedNetwork } from './specialise.js';

/** `CHUNK` of shaders/hull/gains.wgsl, and what the kernels' loops and their pad for flushing cover. */
const CHUNK = 64;
const MOST = { rows: 2 ** 19, weights: 2 ** 24 } as const;

interface Matrix extends Pick<PackedTiles, 'passes' | 'longestRow'> {
  readonly buffers: Readonly<Record<'tiles' | 'columns' | 'weights', DeviceBuffer>>;
}

/** Whether it is a network of ReLUs, some in the first layer, that read more than one input. */
export function hasHull({ layers, inputs, hasNonlinearities }: LayeredNetwork): boolean {
  const { units, size, terms } = layers[1];
  if (units === 0 || hasNonlinearities || terms.length !== 1 || inputs + units > MOST.rows) return false;
  return terms[0].map.widestRow > 1 && (terms[0].map.entries * units) / size <= MOST.weights / 2;
}

/**
 * Whether a first-layer neuron may have two weights on one input. Condensing adds those up, and a proof's checker,
 * which does not, would then get looser hulls than the search.
 */
export function readsInputsTwice({ layers }: LayeredNetwork): boolean {
  const { terms } = layers[1];
  if (terms.length !== 1 || !(terms[0].map instanceof SparseMap)) return terms.length !== 1;
  const { rows, columns, starts, indices } = terms[0].map;
  const lastRow = new Int32Array(columns).fill(-1);
  for (let row = 0; row < rows; row++) {
    for (let entry = starts[row]; entry < starts[row + 1]; entry++) {
      if (lastRow[indices[entry]] === row) return true;
      lastRow[indices[entry]] = row;
    }
  }
  return false;
}

/** The weights of the first layer's ReLUs on a device: W, and the transpose of |W|. */
export class HullWeights {
  readonly signed: Matrix;
  readonly absolute: Matrix;
  readonly intervals: DeviceBuffer;
  private readonly workspace: Workspace;

  constructor({ device, fields }: DeviceNetwork, bounded: BoundedNetwork) {
    const { inputs, layers } = bounded.network;
    const { units, terms } = layers[1];
    const map = submatrix(terms[0].map, indexRange(units), indexRange(inputs), inputs);
    const absolute = new SparseMap(inputs, map.starts, map.indices, map.weights.map(Math.abs));
    const zeros = new Float64Array(units);
    const [forward, backward] = [map, absolute].map(
      (own) =>
        new LayeredNetwork([
          layers[0],
          { size: units, units: 0, terms: [{ source: 0, map: own }], bias: zeros, biasError: zeros },
        ]),
    );
    const workspace = (this.workspace = device.workspace());
    const upload = ({ tiles, columns, weights, passes, longestRow }: PackedTiles): Matrix => ({
      passes,
      longestRow,
      buffers: {
        tiles: workspace.buffer(tiles),
        columns: workspace.buffer(columns),
        weights: workspace.buffer(weights),
      },
    });
    try {
      this.signed = upload(packTiles({ reader: forward.rows(1), rows: units, firstNeuron: inputs, fields }));
      this.absolute = upload(packTiles({ reader: backward.columns(0), rows: inputs, firstNeuron: 0, fields }));
      this.intervals = workspace.buffer(intervalsOf(map, bounded));
    } catch (error) {
      workspace.dispose();
      throw error;
    }
  }

  dispose(): void {
    this.workspace.dispose();
  }
}

/** `Interval` of shaders/hull/interval.part.wgsl. The root's own bounds may be tighter than the bound allows. */
function intervalsOf(
  { rows, starts, indices, weights }: SparseMap,
  { network, lower, upper }: BoundedNetwork,
): Float32Array {
  const { bias, biasError } = network.layers[1];
  const intervals = new Float32Array(2 * rows);
  for (let row = 0; row < rows; row++) {
    let [least, most, size] = [bias[row], bias[row], Math.abs(bias[row]) + biasError[row]];
    for (let entry = starts[row]; entry < starts[row + 1]; entry++) {
      const [atLower, atUpper] = [weights[entry] * lower[indices[entry]], weights[entry] * upper[indices[entry]]];
      least += Math.min(atLower, atUpper);
      most += Math.max(atLower, atUpper);
      size += Math.max(Math.abs(atLower), Math.abs(atUpper));
    }
    const roundings = starts[row + 1] - starts[row] + 4;
    const pad = biasError[row] + size * (2 * WEIGHT_RELATIVE_ERROR + roundings * Number.EPSILON) + 2 ** -900;
    intervals[2 * row] = -roundUp(pad - least);
    intervals[2 * row + 1] = roundUp(most + pad);
  }
  return intervals;
}

/** After a pass's bound, for lanes that share the root's box: raises their `bounds` by the hull where it can. */
export class HullPass {
  readonly dispatches: Dispatch[];
  private readonly riseBuffer: DeviceBuffer;

  constructor(
    private readonly lanes: Lanes,
    pass: BackwardPass,
    { signed, absolute, intervals }: HullWeights,
  ) {
    const { device, workspace, network, shape, buffers } = lanes;
    const { inputs } = network;
    const { units } = network.layers[1];
    const rows = inputs + units;
    const chunks = Math.ceil(rows / CHUNK);
    const own = {
      mus: lanes.scratch('mus', rows),
      shifts: lanes.scratch('shifts', rows),
      gains: lanes.rows(2 * chunks),
      shifted_bounds: lanes.rows(2),
      rises: (this.riseBuffer = lanes.scratch('rises', 1)),
    };
    // The device's weights are rounded too.
    const sum_error = errorFactor(Math.max(signed.longestRow, absolute.longestRow) + 4);
    const settings = { ...own, intervals, rows, chunks, sum_error };
    const apply = ({ passes, buffers: matrix }: Matrix, arena: DeviceBuffer): Dispatch[] =>
      applyMatrix(device, workspace, passes, {
        ...matrix,
        arena,
        blocks: buffers.blocks,
        neurons: rows,
        slots: shape.slots,
      });
    const weigh = (shift_scale: number): Dispatch =>
      lanes.record('hull/weigh', units * QUADS, { ...settings, shift_scale });
    const choose = [
      ...apply(absolute, own.mus),
      lanes.record('hull/cancel', inputs * QUADS, settings),
      ...apply(signed, own.shifts),
    ];
    this.dispatches = [
      weigh(0),
      ...choose,
      weigh(1),
      ...lanes.applyTransposes(0),
      ...choose,
      ...pass.evaluate(own.shifted_bounds),
      lanes.record('hull/gains', chunks * QUADS, settings),
      lanes.record('hull/total', QUADS, settings),
    ];
  }

  static bytesPerBlock(network: LayeredNetwork): number {
    return hasHull(network) ? 2 * (network.inputs + network.layers[1].units) * ROW_BYTES : 0;
  }

  /** For a run without the pass, in which other kernels read the rises. */
  clearRises(): void {
    this.lanes.device.write(this.riseBuffer, new Float32Array(this.riseBuffer.bytes / 4));
  }

  /** A number for each lane: how much its bound rose. */
  rises(groups: number): Read {
    return this.lanes.part(this.riseBuffer, groups);
  }
}
