import type { Dispatch } from '../../runtime/device.js';
import { Batch, type Scheduler } from '../../runtime/scheduler.js';
import { encodeSlope } from '../proof/certificate.js';
import { ROOT, type ProofSink } from '../proof/steps.js';
import type { DeviceNetwork } from './device-network.js';
import { compareFields, EMPTY_FIELD } from './fields.js';
import { ADAPTIVE, boundOf, Lanes, type Ascent } from './lanes.js';
import { BLOCK_WORDS, CAP, groupsFor, LANES, laneStart, RANGE_FIELDS, RangeField } from './layout.js';
import { packRanges, Ranges } from './ranges.js';
import { OutOfRange } from './rounding.js';
import { isUnstable, type BoundedNetwork } from './specialise.js';

/** A bound to find: the lower one of `neuron` if `sign` is 1, its upper one if −1. */
interface Target {
  readonly neuron: number;
  readonly sign: number;
}

interface TargetLanes {
  readonly lanes: Lanes;
  readonly stages: Map<string, Dispatch[][]>;
}

/** A network on a device, with the ranges of its neurons on the whole box. */
export class Root {
  readonly ranges: Ranges;
  private readonly workspace;
  /** For the proof: the slopes behind the current layer's optimised limits, by 2 × neuron + (1 if upper). */
  private readonly slopes = new Map<number, Uint8Array>();

  constructor(
    private readonly scheduler: Scheduler,
    readonly weights: DeviceNetwork,
    readonly bounded: BoundedNetwork,
    private readonly proof?: ProofSink,
  ) {
    this.workspace = weights.device.workspace();
    this.ranges = new Ranges(this.workspace, weights);
    weights.device.write(this.ranges.buffer, packRanges(bounded.lower, bounded.upper));
    proof?.write({ kind: 'basis', neurons: bounded.network.reluNeurons().map((neuron) => bounded.origin[neuron]) });
  }

  /**
   * Narrows the ranges, a layer at a time: by interval arithmetic, and then, for the ReLUs that are still unstable,
   * by back-substitution. Given an ascent, every one of those bounds has its own slopes optimised.
   */
  async tighten(method: 'interval' | 'crown' | Ascent): Promise<void> {
    const { weights, bounded } = this;
    const { network } = bounded;
    const needs = { bytesPerGroup: Lanes.bytesPerGroup(weights), usefulGroups: groupsFor(2 * network.relus) };
    const batch = new Batch(weights.device, needs, (workspace, groups): TargetLanes => {
      const shape = typeof method === 'string' ? { groups, slots: 1 } : { groups };
      return { lanes: new Lanes(workspace, weights, this.ranges, shape), stages: new Map() };
    });
    try {
      for (let layer = 1; layer <= network.last; layer++) {
        const { relus, terms } = network.layers[layer];
        const start = network.starts[layer];
        const undecided = Array.from({ length: relus }, (_, row) => start + row).filter((neuron) =>
          isUnstable(bounded, neuron),
        );
        const packed = await this.enclose(layer);
        // Intervals are exact on the input, and slopes need a ReLU before them.
        const helps =
          typeof method === 'string' ? terms.some(({ source }) => source > 0) : network.reluStarts[layer] > 0;
        if (method !== 'interval' && helps) await this.backSubstitute(batch, layer, undecided, method);
        for (const neuron of undecided) {
          packed[RANGE_FIELDS * (neuron - start) + RangeField.lower] = bounded.lower[neuron];
          packed[RANGE_FIELDS * (neuron - start) + RangeField.upper] = bounded.upper[neuron];
        }
        weights.device.write(this.ranges.buffer, packed, 4 * RANGE_FIELDS * start);
        if (layer < network.last) this.claim(layer, undecided);
      }
    } finally {
      batch.dispose();
    }
  }

  dispose(): void {
    this.workspace.dispose();
    this.weights.dispose();
  }

  private async enclose(layer: number): Promise<Float32Array> {
    const { network, lower, upper } = this.bounded;
    const [start, size] = [network.starts[layer], network.layers[layer].size];
    const read = { buffer: this.ranges.buffer, byteOffset: 4 * RANGE_FIELDS * start, bytes: 4 * RANGE_FIELDS * size };
    const packed = new Float32Array((await this.scheduler.run([this.ranges.enclose(layer)], 1, [read]))[0]);
    for (let row = 0; row < size; row++) {
      if (!(packed[RANGE_FIELDS * row + RangeField.slack] < CAP)) {
        throw new OutOfRange(`the bounds on layer ${layer} go beyond the limit of 2^29`);
      }
      lower[start + row] = packed[RANGE_FIELDS * row + RangeField.lower];
      upper[start + row] = packed[RANGE_FIELDS * row + RangeField.upper];
    }
    return packed;
  }

  /** The side nearer to 0 goes first: where it shows that the neuron is stable, the other is not needed. */
  private async backSubstitute(
    batch: Batch<TargetLanes>,
    layer: number,
    neurons: number[],
    method: 'crown' | Ascent,
  ): Promise<void> {
    const { bounded } = this;
    const { lower, upper } = bounded;
    let targets = neurons
      .toSorted((a, b) => compareFields(this.weights.fields, a, b))
      .map((neuron) => ({ neuron, sign: upper[neuron] > -lower[neuron] ? 1 : -1 }));
    for (let side = 0; side < 2; side++) {
      targets = targets.filter(({ neuron }) => isUnstable(bounded, neuron));
      for (let done = 0; done < targets.length;) {
        done += await batch.use((resources, groups) =>
          this.bound(resources, layer, targets.slice(done, done + groups * LANES), method),
        );
      }
      targets = targets.map(({ neuron, sign }) => ({ neuron, sign: -sign }));
    }
  }

  private async bound(
    { lanes, stages }: TargetLanes,
    layer: number,
    targets: Target[],
    method: 'crown' | Ascent,
  ): Promise<number> {
    const { device, dualCount, fields, network } = this.weights;
    const { buffers } = lanes;
    const groups = groupsFor(targets.length);
    const wanted = new Int32Array(groups * LANES);
    const blocks = new Float32Array(groups * BLOCK_WORDS).map((_, word) => (word % BLOCK_WORDS < 4 ? EMPTY_FIELD : 0));
    targets.forEach(({ neuron, sign }, lane) => {
      wanted[lane] = sign * (neuron + 1);
      const reach = Math.floor(lane / LANES) * BLOCK_WORDS;
      for (let side = 0; side < 4; side++)
        blocks[reach + side] = Math.min(blocks[reach + side], fields[4 * neuron + side]);
    });
    device.write(buffers.targets, wanted);
    device.write(buffers.blocks, blocks);
    const optimises = method !== 'crown';
    if (optimises) device.write(buffers.duals, new Float32Array(groups * LANES * dualCount).fill(ADAPTIVE));

    const key = String(layer);
    if (!stages.has(key)) stages.set(key, [...(optimises ? lanes.ascend(layer, method) : []), lanes.bound(layer)]);
    const reads = [buffers.bounds, ...(optimises && this.proof ? [buffers.duals] : [])].map((buffer) =>
      lanes.part(buffer, groups),
    );
    const [bounds, duals] = (await this.scheduler.run(stages.get(key)!, groups, reads)).map(
      (bytes) => new Float32Array(bytes),
    );

    targets.forEach(({ neuron, sign }, lane) => {
      const limits = sign > 0 ? this.bounded.lower : this.bounded.upper;
      const { lower: found } = boundOf(bounds, lane);
      if (!(found > sign * limits[neuron])) return;
      limits[neuron] = sign * found;
      if (!duals) return;
      const first = laneStart(lane, dualCount);
      const slopes = new Uint8Array(network.relus).map((_, relu) => encodeSlope(duals[first + relu * LANES]));
      this.slopes.set(2 * neuron + Number(sign < 0), slopes);
    });
    return targets.length;
  }

  private claim(layer: number, neurons: number[]): void {
    if (!this.proof) return;
    const { lower, upper, origin } = this.bounded;
    const sides = neurons.flatMap((neuron) => [2 * neuron, 2 * neuron + 1]);
    const optimised = [...sides.keys()].filter((index) => this.slopes.has(sides[index]));
    this.proof.write({
      kind: 'tighten',
      node: ROOT,
      firstLayer: layer,
      lastLayer: layer,
      neurons: Int32Array.from(neurons, (neuron) => origin[neuron]),
      limits: Float32Array.from(neurons.flatMap((neuron) => [lower[neuron], upper[neuron]])),
      optimised: Int32Array.from(optimised),
      slopes: Buffer.concat(optimised.map((index) => this.slopes.get(sides[index])!)),
    });
    this.slopes.clear();
  }
}
