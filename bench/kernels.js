import { DeviceNetwork } from '../dist/src/bounds/device-network.js';
import { Lanes } from '../dist/src/bounds/lanes.js';
import { LANES } from '../dist/src/bounds/layout.js';
import { Ranges } from '../dist/src/bounds/ranges.js';
import { ConvolutionMap } from '../dist/src/graph/convolution-map.js';
import { LayeredNetwork } from '../dist/src/graph/layers.js';
import { DenseMap } from '../dist/src/graph/linear-map.js';
import { seededRandom } from '../test/support/random.js';

const random = seededRandom(1);

function convolution(inputChannels, outputChannels, input, kernel, stride) {
  const axis = { input, output: Math.floor((input - kernel) / stride) + 1, kernel, stride, dilation: 1, padding: 0 };
  const geometry = { batch: 1, groups: 1, inputChannels, outputChannels, axes: [axis, axis] };
  return new ConvolutionMap(geometry, random.floats(inputChannels * outputChannels * kernel ** 2));
}

const SHAPES = [
  { name: 'dense 256 × 256, 2048 lanes', lanes: 2048, map: () => new DenseMap(256, 256, random.floats(256 * 256)) },
  {
    name: 'convolution 16 → 32, 4 × 4, stride 2, 18 × 18, 256 lanes',
    lanes: 256,
    map: () => convolution(16, 32, 18, 4, 2),
  },
];

const WARM_UP_MS = 300;
const MEASURE_MS = 1000;
const REPEATS_PER_SUBMISSION = 4;

/** The rate of linear/apply.wgsl in both directions, counting two operations for each weight of each lane. */
export async function* kernelRates(device) {
  for (const shape of SHAPES) {
    const map = shape.map();
    const layer = (size, terms) => ({
      size,
      units: 0,
      terms,
      bias: new Float64Array(size),
      biasError: new Float64Array(size),
    });
    const network = new LayeredNetwork([layer(map.columns, []), layer(map.rows, [{ source: 0, map }])]);
    const weights = new DeviceNetwork(device, network, { shape: [map.columns] });
    const workspace = device.workspace();
    const groups = shape.lanes / LANES;
    const lanes = new Lanes(workspace, weights, new Ranges(workspace, weights, { boxes: 1 }), {
      groups,
      optimised: false,
    });
    for (const [direction, dispatches] of [
      ['forward', lanes.applyWeights(1)],
      ['transposed', lanes.applyTransposes(0)],
    ]) {
      device.write(lanes.buffers.arena, random.floats(lanes.buffers.arena.bytes / 4));
      const submission = Array(REPEATS_PER_SUBMISSION).fill(dispatches).flat();
      await runsPerSecond(() => device.run(submission, groups), WARM_UP_MS);
      const rate = await runsPerSecond(() => device.run(submission, groups), MEASURE_MS);
      yield {
        kernel: `${shape.name}, ${direction}`,
        gflops: (2 * map.entries * shape.lanes * REPEATS_PER_SUBMISSION * rate) / 1e9,
      };
    }
    workspace.dispose();
    weights.dispose();
  }
}

async function runsPerSecond(run, milliseconds) {
  const start = performance.now();
  let runs = 0;
  for (; performance.now() - start < milliseconds; runs++) await run();
  return (1000 * runs) / (performance.now() - start);
}
