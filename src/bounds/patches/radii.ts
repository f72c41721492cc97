// The layer in hand, as a schedule sees it. Nothing rests on its answers.
import { LANES } from '../../device/layout/buffers.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import { LiveNeurons } from './grid.js';
import type { Boxing } from './patch-pass.js';
import type { Zonotope } from './zonotope.js';

/** A linear neuron's radius matters only through the slack, which is about this part of it. */
const SLACK_PER_RADIUS = { ieee: 1.4e-3, wgsl: 2e-2 } as const;
const TOLERATED_SLACK = { ofRadius: 0.3, ofScale: 0.002 } as const;
const SAMPLED_BLOCKS = 2;

export class Radii {
  readonly network: LayeredNetwork;
  /** The mean |centre|, which radii are judged against. */
  readonly scale: number;
  private readonly units: number;
  private readonly centres: Float64Array;
  private readonly radii: Float32Array;

  constructor(
    private readonly zonotope: Zonotope,
    readonly layer: number,
  ) {
    const { network, centre, radius } = zonotope.form;
    const [start, end] = [network.starts[layer], network.starts[layer + 1]];
    this.network = network;
    this.units = network.layers[layer].units;
    [this.centres, this.radii] = [centre.subarray(start, end), radius.subarray(start, end)];
    this.scale = this.centres.reduce((sum, value) => sum + Math.abs(value), 0) / (end - start);
  }

  get hasRelus(): boolean {
    return this.units > 0;
  }

  refine(rows: Int32Array, boxing?: Boxing): Promise<number> {
    return this.zonotope.refine(this.layer, rows, boxing);
  }

  mean(rows: Int32Array): number {
    return rows.reduce((sum, row) => sum + this.radii[row], 0) / rows.length;
  }

  /** The radius whose slack is small beside that of a tightly bounded neuron. */
  harmless(tightRadius: number): number {
    const slack = SLACK_PER_RADIUS[this.zonotope.weights.device.info.ieee ? 'ieee' : 'wgsl'];
    return Math.max(TOLERATED_SLACK.ofRadius * tightRadius, TOLERATED_SLACK.ofScale * this.scale) / slack;
  }

  /** The unstable ReLUs, and the other live neurons whose radius is above the limit. */
  looserThan(limit: number): Int32Array {
    return this.where((centre, radius, isRelu) =>
      isRelu ? centre + radius > 0 && radius > Math.min(limit, centre) : radius > limit,
    );
  }

  /** The unstable ReLUs that would be dead with that part of their radius. */
  deadIfScaledBy(factor: number): Int32Array {
    return this.where((centre, radius, isRelu) => isRelu && centre + radius > 0 && centre + factor * radius <= 0);
  }

  /** A few blocks of these rows. Each is at about one position, and so costs what any other block would. */
  sample(rows: Int32Array): Int32Array {
    if (rows.length <= SAMPLED_BLOCKS * LANES) return rows;
    const ordered = new LiveNeurons(this.zonotope.weights.grids[this.layer], rows).rows;
    const blocks = Math.floor(rows.length / LANES);
    // The golden ratio keeps them off the grid's edges and middle.
    const firstOf = (block: number): number => LANES * Math.floor((blocks * (block + 0.618)) / SAMPLED_BLOCKS);
    return new Int32Array(SAMPLED_BLOCKS * LANES).map(
      (_, at) => ordered[firstOf(Math.floor(at / LANES)) + (at % LANES)],
    );
  }

  private where(test: (centre: number, radius: number, isRelu: boolean) => boolean): Int32Array {
    const { centres, radii, units } = this;
    const rows = new Int32Array(radii.length);
    let count = 0;
    for (let row = 0; row < radii.length; row++) if (test(centres[row], radii[row], row < units)) rows[count++] = row;
    return rows.subarray(0, count);
  }
}
