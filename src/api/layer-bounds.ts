import type { Device } from '../../runtime/device.js';
import { Scheduler } from '../../runtime/scheduler.js';
import { InputError } from '../base/errors.js';
import { OptionCheck } from '../base/options.js';
import { DeviceNetwork } from '../bounds/device-network.js';
import { ballAround, type Domain } from '../bounds/domain.js';
import { NORMS, type Norm } from '../bounds/intermediate-bounds.js';
import { checkMethodOptions, type Method, type MethodOptions } from '../bounds/method-options.js';
import { Bounder } from '../bounds/methods.js';
import { isLarge, isLargeGraph } from '../bounds/patches/large.js';
import { Unpatchable } from '../bounds/patches/transposes.js';
import { zonotopeBounds } from '../bounds/patches/whole-zonotope.js';
import { OutOfRange, Overflow } from '../device/layout/rounding.js';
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

/** The method's bounds overflow, so it says nothing. The message has the layer. */
export class NoFiniteBounds extends InputError {}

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

/** The method that is meant: by default CROWN, but the zonotope for a large network on a box. */
export function methodFor(graph: Graph, { method, norm = 'inf', slopes = 'adaptive' }: IncompleteOptions): Method {
  return method ?? (norm === 'inf' && slopes === 'adaptive' && isLargeGraph(graph) ? 'zonotope' : 'crown');
}

/** The pre-activation bounds of some layers, over all the boxes together. `network` is from `lowerOver`. */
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
  const method = methodFor(graph, options);
  const domains = domainsOf(boxes, options);
  const scheduler = new Scheduler(device, deadline, options.signal);
  const inPatches = async (): Promise<Box<Float32Array>[]> => {
    const hulls = new Hulls(network, layers);
    for (const { box } of domains)
      hulls.widen((await zonotopeBounds(scheduler, network, graph.inputShape, box)).boundsOf);
    return hulls.boxes;
  };
  const inTiles = async (): Promise<Box<Float32Array>[]> => {
    const hulls = new Hulls(network, layers);
    const weights = new DeviceNetwork(device, network, { shape: graph.inputShape });
    let bounder: Bounder | undefined;
    try {
      bounder = new Bounder(scheduler, weights, { ...options, method }, norm, domains.length);
      for (let first = 0; first < domains.length; first += bounder.capacity) {
        const batch = domains.slice(first, first + bounder.capacity);
        await bounder.propagate(batch);
        await bounder.outputs();
        for (const box of batch.keys()) hulls.widen((layer) => bounder!.boundsOf(box, layer));
      }
      return hulls.boxes;
    } finally {
      bounder?.dispose();
      weights.dispose();
    }
  };
  // Patches narrow any interval that grows, so they may succeed where tiles overflow.
  const mayPatch =
    (method === 'zonotope' || options.method === undefined) && norm === 'inf' && !network.hasNonlinearities;
  const orElse = (kind: typeof Unpatchable, other: typeof inTiles) => (error: unknown) => {
    if (mayPatch && error instanceof kind) return other();
    throw error;
  };
  try {
    return await (mayPatch && method === 'zonotope' && isLarge(network, network.last)
      ? inPatches().catch(orElse(Unpatchable, inTiles))
      : inTiles().catch(orElse(OutOfRange, inPatches)));
  } catch (error) {
    if (error instanceof Overflow) throw new NoFiniteBounds(error.message);
    const isBeyond = error instanceof OutOfRange || error instanceof Unpatchable;
    throw isBeyond ? new InputError(`no bounds can be given: ${error.message}`) : error;
  }
}

class Hulls {
  readonly boxes: Box<Float32Array>[];

  constructor(
    network: LayeredNetwork,
    private readonly layers: readonly number[],
  ) {
    this.boxes = layers.map((layer) => ({
      lower: new Float32Array(network.layers[layer].size).fill(Infinity),
      upper: new Float32Array(network.layers[layer].size).fill(-Infinity),
    }));
  }

  widen(boundsOf: (layer: number) => Box<Float32Array>): void {
    this.boxes.forEach((hull, index) => {
      const own = boundsOf(this.layers[index]);
      own.lower.forEach((least, row) => (hull.lower[row] = Math.min(hull.lower[row], least)));
      own.upper.forEach((most, row) => (hull.upper[row] = Math.max(hull.upper[row], most)));
    });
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
  const isZonotope = methodFor(graph, options) === 'zonotope';
  return lower(graph, {
    kinks: isZonotope && isLargeGraph(graph) ? 'relus' : 'nonlinearities',
    maxima: !isZonotope,
    box,
    simplifies,
    reference: centreOf(boxes[0]),
  });
}

export const domainsOf = (
  boxes: readonly Box<Float64Array>[],
  { eps, norm = 'inf' }: Pick<IncompleteOptions, 'eps' | 'norm'>,
): Domain[] => boxes.map((box) => (eps === undefined ? { box } : ballAround(centreOf(box), eps, norm)));

function centreOf({ lower, upper }: Box<Float64Array>): Float64Array {
  return lower.map((least, input) => least / 2 + upper[input] / 2);
}
