import type { Dispatch } from '../../../runtime/device.js';
import { LANES, QUADS, structLaneStart } from '../../device/layout/buffers.js';
import { BoundingGnn } from '../bounding-gnn.js';
import type { BoundingArchitecture } from '../model.js';
import { MessagePassing } from '../message-passing.js';
import { Storage } from '../storage.js';
import type { Step } from '../tensor-store.js';
import { move } from '../dense-tape.js';
import { channelsOf, placed, unitsOf, type Tensor } from '../tensor.js';
import { loadLanes, type BatchContext, type Metrics } from './batch-context.js';
import type { BoundingSample } from './sample.js';

export const DISCOUNT = 0.99;
/** A sample gives no gradient once its bound exceeds the baseline by this fraction of the sample's size. */
export const MARGIN = 0.5;
/** `Horizon` of shaders/gnn/horizon.part.wgsl. */
const Horizon = { baseline: 0, first: 1, latest: 2, gains: 3, weight: 4 } as const;
const HORIZON_FIELDS = 5;

/**
 * Unrolls the bounding GNN's steps on the samples, and finds the discounted loss and its gradient. Only each step's
 * features are kept: back-propagation runs the GNN on them again.
 */
export async function boundingLoss(
  context: BatchContext,
  architecture: BoundingArchitecture,
  samples: readonly BoundingSample[],
): Promise<Metrics[]> {
  const { scheduler, workspace, root, weights } = context;
  const { steps } = architecture;
  const { lanes, pass } = await loadLanes(
    context,
    samples.map(({ subdomain }) => subdomain),
    true,
  );
  const gnn = new BoundingGnn(root.bounded.network, architecture, true);
  const { tape, nodeFeatures, direction } = gnn;
  const { clear, backward } = tape.differentiate();
  const adjoint = tape.tensor(nodeFeatures.nodes, 2);
  const history = Array.from({ length: weights.gradients ? steps : 0 }, () =>
    tape.tensor(nodeFeatures.nodes, nodeFeatures.channels),
  );
  const storage = new Storage(lanes, tape.cells, weights);

  const at = (lane: number, field: keyof typeof Horizon): number =>
    structLaneStart(lane, 1, HORIZON_FIELDS) + 4 * Horizon[field];
  const given = new Float32Array(HORIZON_FIELDS * LANES);
  samples.forEach(({ baseline }, lane) => ([given[at(lane, 'baseline')], given[at(lane, 'weight')]] = [baseline, 1]));
  const horizons = workspace.buffer(given);

  const evaluate = pass.evaluate();
  const stages = gnn.record(storage, pass, steps + 1).map(({ backSubstitute, computeFeatures, ascend }, step) => {
    const settings = {
      horizons,
      discount: step > 0 ? DISCOUNT ** step : 0,
      is_last: Number(step === steps),
      margin: MARGIN,
    };
    const keep = step < history.length ? move('copy', history[step], nodeFeatures)(storage) : [];
    const loss = storage.record('horizon-loss', QUADS, settings);
    return [...backSubstitute, ...evaluate, ...loss, ...computeFeatures, ...keep, ...(step < steps ? ascend : [])];
  });

  const throughGnn = weights.gradients ? storage.all([...tape.forward, ...backward]) : [];
  const throughLambdas = weights.gradients ? storage.all(lambdaGradient(gnn, adjoint)) : [];
  const stepGradient = (step: number, BEFORE: boolean): Dispatch[] => {
    const y = tape.gradientOf(BEFORE ? direction : nodeFeatures).first;
    const settings = { ...placed('x', nodeFeatures), y, adjoint: adjoint.first, horizons, rate: gnn.rateAt(step) };
    return storage.record(
      'step-duals-gradient',
      nodeFeatures.nodes * QUADS,
      { ...settings, discount: DISCOUNT ** (step + 1) },
      { BEFORE },
    );
  };
  for (let step = history.length - 1; step >= 0; step--) {
    const restore = move('copy', nodeFeatures, history[step])(storage);
    stages.push([
      ...clear(storage),
      ...stepGradient(step, true),
      ...restore,
      ...throughGnn,
      ...stepGradient(step, false),
      ...throughLambdas,
    ]);
  }

  const found = new Float32Array((await scheduler.run(stages, 1, [{ buffer: horizons }]))[0]);
  return samples.map(({ baseline }, lane) => {
    const [first, latest, gains] = (['first', 'latest', 'gains'] as const).map((field) => found[at(lane, field)]);
    const size = Math.abs(first) + Math.abs(baseline - first);
    // Without the clamp, under which a better GNN would have a higher loss.
    return { loss: -gains / size / steps, matches: latest >= baseline, relativeGain: 1 + (latest - baseline) / size };
  });
}

/** λ = Wᵀν over the later layers' duals ν, so the gradient on ν is W times that on λ. */
function lambdaGradient({ tape, layers }: BoundingGnn, adjoint: Tensor): Step<Storage>[] {
  const steps: Step<Storage>[] = [];
  const { network } = tape;
  const messages = new MessagePassing(network, { kind: 'weights', channels: 1 }, 'forward', steps);
  for (const layer of layers) {
    const own = unitsOf(network, adjoint, layer);
    if (messages.advanceTo(layer)) messages.take('add', layer, channelsOf(own, 0));
    messages.send(layer, channelsOf(own, 1));
  }
  return steps;
}
