import { LANES } from '../../dist/src/device/layout/buffers.js';
import { inputOrderOf, validRangeOf } from '../../dist/src/formats/data/preprocessing.js';
import { openDevice } from '../../dist/src/device/open.js';
import { readDataset } from '../../dist/src/formats/data/read.js';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { Stream } from '../../dist/src/train/arenas.js';
import { Batches } from '../../dist/src/train/batches.js';
import { modelOfGraph } from '../../dist/src/train/from-graph.js';
import { Learner } from '../../dist/src/train/learner.js';
import { classesOf, placeOf } from '../../dist/src/train/model.js';

const SAMPLES = 256;

export const STATES = ['left dead', 'alive', 'right dead', 'unstable'];

function stateOf(low, high, bend) {
  if (high <= 0) return 'left dead';
  if (low >= bend) return 'right dead';
  return low >= 0 && high <= bend ? 'alive' : 'unstable';
}

/**
 * For each layer of ReLUs or ParamRamps, by IBP on the first test samples: the share of neurons in each state, and the
 * channels that are not left dead everywhere.
 */
export async function neuronStates(network, data, options) {
  const model = modelOfGraph(await readOnnx(network), network);
  const dataset = await readDataset(data, { limit: SAMPLES });
  const inputs = inputOrderOf({ inputShape: model.inputShape, classes: classesOf(model) }, dataset, data, options);
  const settings = { ...inputs, method: 'ibp', batchSize: SAMPLES, seed: 0, clip: validRangeOf(dataset, options) };
  const layers = model.layers.flatMap((layer, index) => {
    const shares = Object.fromEntries(STATES.map((state) => [state, 0]));
    return layer.activation ? [{ ...layer, index, shares, liveChannels: new Set() }] : [];
  });
  const device = await openDevice('cpu', options.threads);
  try {
    const learner = new Learner(device, model, settings);
    const { arenas } = learner;
    const tally = async () => {
      for (const { index, size, bias, activation, shares, liveChannels } of layers) {
        const read = (stream) => arenas.read(stream, arenas.layout.pre[index], size);
        const radii = await read(Stream.radius);
        (await read(Stream.centre)).forEach((centres, block) =>
          centres.forEach((product, at) => {
            const neuron = Math.floor(at / LANES);
            const centre = product + model.initial[placeOf(bias, neuron, size)];
            const bend = activation.bends ? model.initial[activation.bends.at + neuron] : Infinity;
            const state = stateOf(centre - radii[block][at], centre + radii[block][at], bend);
            shares[state] += 1 / size / SAMPLES;
            if (state !== 'left dead') liveChannels.add(placeOf(bias, neuron, size));
          }),
        );
      }
    };
    const batch = new Batches(dataset, inputs, settings).at(0);
    await learner.score(batch, { eps: options.eps, kappa: 0, beta: 0, seed: 0 }, tally);
    return layers;
  } finally {
    device.destroy();
  }
}
