import type { Device } from '../../runtime/device.js';
import { Scheduler } from '../../runtime/scheduler.js';
import { InputError } from '../base/errors.js';
import { OptionCheck } from '../base/options.js';
import { DeviceNetwork } from '../bounds/device-network.js';
import { ballAround, type Domain } from '../bounds/domain.js';
import { NORMS, type Norm } from '../bounds/intermediate-bounds.js';
import { checkMethodOptions, type MethodOptions } from '../bounds/method-options.js';
import { Bounder } from '../bounds/methods.js';
import { cheapestFirst, isLarge } from '../bounds/patches/schedule.js';
import { Unpatchable } from '../bounds/patches/transposes.js';
import { Zonotope } from '../bounds/patches/zonotope.js';
import { unbounded } from '../bounds/specialise.js';
import { CAP } from '../device/layout/buffers.js';
import { OutOfRange, roundOutward } from '../device/layout/rounding.js';
import { checkDeviceOptions, type DeviceOptions } from '../device/options.js';
import type { Graph } from '../model/graph/graph.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import { lower } from '../model/lowering/lower.js';
import { hullOfBoxes, type Box } from '../model/property/property.js';

/** For the methods that bound a box or ball without splitting it. */
export interface IncompleteOptions extends MethodOptions, DeviceOptions {
  /** Replaces each box with the ball of this radius around its centre. */
  readonly eps?: number;
  /** The norm of that ball; `inf` by default. */
  readonly norm?: Norm;
}

export function checkIncompleteOptions(options: IncompleteOptions): void {
  checkDeviceOptions(options);
  checkMethodOptions(options);
  new OptionCheck(options)
    .distance('eps')
    .oneOf('norm', NORMS)
    .that(
      'norm',
      'given together with eps, the radius of the ball',
      (norm) => norm === 'inf' || options.eps !== undefined,
    );
}

/** The pre-activation bounds of some layers, over all the boxes together. */
export async function layerBounds(
  device: Device,
  graph: Graph,
  network: LayeredNetwork,
  boxes: readonly Box<Float64Array>[],
  layers: readonly number[],
  options: IncompleteOptions,
  deadline = Infinity,
): Promise<Box<Float32Array>[]> {
  const { norm = 'inf' } = options;
  const domains = domainsOf(boxes, options);
  const hulls = layers.map((layer) => ({
    lower: new Float32Array(network.layers[layer].size).fill(Infinity),
    upper: new Float32Array(network.layers[layer].size).fill(-Infinity),
  }));
  const widen = (boundsOf: (layer: number) => Box<Float32Array>): void =>
    hulls.forEach((hull, index) => {
      const own = boundsOf(layers[index]);
      own.lower.forEach((least, row) => (hull.lower[row] = Math.min(hull.lower[row], least)));
      own.upper.forEach((most, row) => (hull.upper[row] = Math.max(hull.upper[row], most)));
    });
  const scheduler = new Scheduler(device, deadline, options.signal);
  let [weights, bounder]: [DeviceNetwork?, Bounder?] = [];
  try {
    const inPatches =
      options.method === 'zonotope' && norm === 'inf' && !network.hasNonlinearities && isLarge(network, network.last);
    if (inPatches && (await boundInPatches(scheduler, graph, network, domains, widen))) return hulls;
    weights = new DeviceNetwork(device, network, { shape: graph.inputShape });
    bounder = new Bounder(scheduler, weights, options, norm, domains.length);
    for (let first = 0; first < domains.length; first += bounder.capacity) {
      const batch = domains.slice(first, first + bounder.capacity);
      await bounder.propagate(batch);
      await bounder.outputs();
      for (const box of batch.keys()) widen((layer) => bounder!.boundsOf(box, layer));
    }
    return hulls;
  } catch (error) {
    throw error instanceof OutOfRange ? new InputError(`no bounds can be given: ${error.message}`) : error;
  } finally {
    bounder?.dispose();
    weights?.dispose();
  }
}

/** Layers that equal the graph on the boxes, or on the balls that replace them. */
export function lowerOver(
  graph: Graph,
  boxes: readonly Box<Float64Array>[],
  options: IncompleteOptions = {},
  simplifies = true,
): LayeredNetwork {
  const box = hullOfBoxes(domainsOf(boxes, options).map((domain) => domain.box));
  return lower(graph, {
    kinks: 'nonlinearities',
    maxima: options.method !== 'zonotope',
    box,
    simplifies,
    reference: centreOf(boxes[0]),
  });
}

export const domainsOf = (
  boxes: readonly Box<Float64Array>[],
  { eps, norm = 'inf' }: Pick<IncompleteOptions, 'eps' | 'norm'>,
): Domain[] => boxes.map((box) => (eps === undefined ? { box } : ballAround(centreOf(box), eps, norm)));

/** False if the network has a shape that the patch kernels do not take. */
async function boundInPatches(
  scheduler: Scheduler,
  { inputShape }: Graph,
  network: LayeredNetwork,
  domains: readonly Domain[],
  found: (boundsOf: (layer: number) => Box<Float32Array>) => void,
): Promise<boolean> {
  for (const { box } of domains) {
    const bounded = unbounded(network, roundOutward(box), CAP);
    const zonotope = new Zonotope(scheduler, bounded, inputShape);
    try {
      await zonotope.propagate(cheapestFirst(network), network.last);
    } catch (error) {
      if (error instanceof Unpatchable) return false;
      throw error;
    } finally {
      zonotope.dispose();
    }
    const sideOf = (side: Float32Array, layer: number): Float32Array =>
      side.subarray(network.starts[layer], network.starts[layer + 1]);
    found((layer) => ({ lower: sideOf(bounded.lower, layer), upper: sideOf(bounded.upper, layer) }));
  }
  return true;
}

function centreOf({ lower, upper }: Box<Float64Array>): Float64Array {
  return lower.map((least, input) => least / 2 + upper[input] / 2);
}
