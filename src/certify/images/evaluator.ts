import { Batch } from '../../../runtime/batch.js';
import type { Scheduler } from '../../../runtime/scheduler.js';
import type { DeviceNetwork } from '../../bounds/device-network.js';
import { Lanes } from '../../bounds/lanes.js';
import { groupsFor, LANES, ROW_BYTES } from '../../device/layout/buffers.js';
import { IntermediateBounds } from '../../bounds/intermediate-bounds.js';

/** Runs a network on samples, one in each lane. */
export class Evaluator {
  private readonly batch: Batch<Lanes>;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly weights: DeviceNetwork,
  ) {
    const needs = { bytesPerGroup: Lanes.bytesPerBlock(weights, false) };
    this.batch = new Batch(weights.device, needs, (workspace, groups) => {
      return new Lanes(workspace, weights, new IntermediateBounds(workspace, weights, { boxes: 0 }), {
        groups,
        optimised: false,
      });
    });
  }

  async outputs(samples: readonly Float64Array[]): Promise<Float32Array[]> {
    const outputs: Float32Array[] = [];
    while (outputs.length < samples.length) {
      const next = (lanes: Lanes, groups: number): Promise<Float32Array[]> =>
        this.run(lanes, samples.slice(outputs.length, outputs.length + groups * LANES));
      outputs.push(...(await this.batch.use(next)));
    }
    return outputs;
  }

  dispose(): void {
    this.batch.dispose();
  }

  private async run(lanes: Lanes, samples: readonly Float64Array[]): Promise<Float32Array[]> {
    const { network, device } = this.weights;
    const { inputs, neurons, starts, last } = network;
    const { arena } = lanes.buffers;
    const { size } = network.layers[last];
    const reads = Array.from({ length: groupsFor(samples.length) }, (_, block) => {
      const values = new Float32Array(inputs * LANES);
      samples.slice(block * LANES, (block + 1) * LANES).forEach((sample, lane) => {
        for (let input = 0; input < inputs; input++) values[input * LANES + lane] = sample[input];
      });
      device.write(arena, values, block * neurons * ROW_BYTES);
      return { buffer: arena, byteOffset: (block * neurons + starts[last]) * ROW_BYTES, bytes: size * ROW_BYTES };
    });
    const outputs = (await this.scheduler.run([lanes.forward()], reads.length, reads)).map(
      (bytes) => new Float32Array(bytes),
    );
    return samples.map((_, lane) =>
      outputs[Math.floor(lane / LANES)].filter((_, index) => index % LANES === lane % LANES),
    );
  }
}
