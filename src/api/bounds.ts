import type { Device } from '../../runtime/device.js';
import { InputError } from '../base/errors.js';
import { OptionCheck } from '../base/options.js';
import type { Source } from '../base/source.js';
import { METHODS, type Method } from '../bounds/method-options.js';
import { openDevice } from '../device/open.js';
import { InputSet, wholeBallOf } from '../formats/builder/input-set.js';
import { constraintCaveat, narrowed, readInputs, requireInputs, wholeBoxes, type Inputs } from '../formats/inputs.js';
import { readOnnx } from '../formats/onnx/read.js';
import type { Graph } from '../model/graph/graph.js';
import {
  checkIncompleteOptions,
  domainsOf,
  layerBounds,
  lowerOver,
  NoFiniteBounds,
  type IncompleteOptions,
} from './layer-bounds.js';
import { checkToleranceOptions, findMinima, type Convergence, type ToleranceOptions } from './minima.js';

/** `tolerance` and `timeout` are for the method `complete`. */
export interface BoundsOptions extends Omit<IncompleteOptions, 'method'>, ToleranceOptions {
  /**
   * `crown` by default, or `zonotope` on a large network. `complete` branches until each bound is within the tolerance
   * of the true one.
   */
  readonly method?: Method | 'complete';
}

export interface BoundsResult {
  /** For each output. They hold in real arithmetic, over all the boxes, and are infinite after an `overflow`. */
  readonly lower: number[];
  readonly upper: number[];
  /** With the method `complete`. */
  readonly complete?: CompleteBounds;
  /** Set if the bounds cover more inputs than the property's constraints allow. */
  readonly caveat?: string;
  /** Set if the method's bounds grew beyond the device's range. It says where. */
  readonly overflow?: string;
  readonly seconds: number;
  readonly device: 'cpu' | 'gpu';
  readonly deviceName: string;
}

export interface CompleteBounds extends Convergence {
  /** For each output, the values nearest to its bounds that were found. Empty if no input was. */
  readonly lowest: FoundValue[];
  readonly highest: FoundValue[];
}

/** An output's value, computed in f64, and the input that gives it. */
export interface FoundValue {
  readonly value: number;
  readonly input: number[];
}

type Found = Pick<BoundsResult, 'lower' | 'upper' | 'complete' | 'caveat' | 'overflow'>;

/** Bounds each of a network's outputs over a set of inputs, by one of the published methods or by branch-and-bound. */
export async function bounds(network: Source, inputs: Inputs, options: BoundsOptions = {}): Promise<BoundsResult> {
  const start = performance.now();
  checkBoundsOptions(options);
  const { method } = options;
  const device = await openDevice(options.device ?? 'auto', options.threads, options.adapter);
  try {
    const graph = await readOnnx(network);
    const found = await (method === 'complete'
      ? completeBounds(device, graph, inputs, options, start)
      : incompleteBounds(device, graph, inputs, { ...options, method }));
    const { executor, name } = device.info;
    return { ...found, seconds: (performance.now() - start) / 1000, device: executor, deviceName: name };
  } finally {
    device.destroy();
  }
}

function checkBoundsOptions(options: BoundsOptions): void {
  const { method } = options;
  const isComplete = method === 'complete';
  new OptionCheck(options)
    .oneOf('method', [...METHODS, 'complete'])
    .that('tolerance', 'left out unless the method is complete', () => isComplete)
    .that('timeout', 'left out unless the method is complete', () => isComplete)
    .that('slopes', 'left out for complete, which has its own lines', (slopes) => !isComplete || slopes === 'adaptive')
    .that('norm', 'inf for complete, which splits boxes', (norm) => !isComplete || norm === 'inf');
  checkIncompleteOptions({ ...options, method: isComplete ? undefined : method });
  checkToleranceOptions(options);
}

async function incompleteBounds(
  device: Device,
  graph: Graph,
  inputs: Inputs,
  options: IncompleteOptions,
): Promise<Found> {
  const whole = inputs instanceof InputSet && options.eps === undefined && wholeBallOf(inputs);
  if (whole) return incompleteBounds(device, graph, { centre: whole.centre }, { ...options, ...whole.ball });
  const { regions } = await readInputs(inputs, graph, options.eps !== undefined);
  const hasBall = options.eps !== undefined;
  const boxes = (hasBall ? regions : requireInputs(narrowed(regions), inputs)).map(({ outer }) => outer);
  const network = lowerOver(graph, boxes, options);
  const caveat = constraintCaveat(regions, hasBall);
  try {
    const [outputs] = await layerBounds(device, graph, network, boxes, [network.last], options);
    return { lower: [...outputs.lower], upper: [...outputs.upper], ...caveat };
  } catch (error) {
    if (!(error instanceof NoFiniteBounds)) throw error;
    const each = (bound: number): number[] => Array<number>(network.layers[network.last].size).fill(bound);
    return { lower: each(-Infinity), upper: each(Infinity), overflow: error.message, ...caveat };
  }
}

async function completeBounds(
  device: Device,
  graph: Graph,
  inputs: Inputs,
  options: BoundsOptions,
  start: number,
): Promise<Found> {
  const { eps } = options;
  const written = await readInputs(inputs, graph, options.eps !== undefined);
  const domains = domainsOf(
    written.regions.map(({ outer }) => outer),
    options,
  );
  const set =
    eps === undefined
      ? written
      : wholeBoxes(
          domains.map(({ box }) => box),
          graph,
        );
  const count = graph.nodes[graph.output].size;
  // Each output, and then each output's negative.
  const objectives = Array.from({ length: 2 * count }, (_, index) => ({
    inputs: { indices: [], coefficients: [] },
    outputs: { indices: [index % count], coefficients: [index < count ? 1 : -1] },
  }));
  const { minima, convergence } = await findMinima(device, { graph, set, source: inputs }, objectives, options, start);
  const unbounded = minima.find((minimum) => minimum.lower === -Infinity);
  if (unbounded) throw new InputError(`no bounds can be given: ${unbounded.reason ?? 'the time ran out first'}`);

  const side = (sign: number): { bounds: number[]; found: FoundValue[] } => {
    const own = sign > 0 ? minima.slice(0, count) : minima.slice(count);
    return {
      bounds: own.map((minimum) => sign * minimum.lower + 0),
      found: own.flatMap(({ upper, input }) => (input ? { value: sign * upper + 0, input: [...input] } : [])),
    };
  };
  const [low, high] = [side(1), side(-1)];
  return {
    lower: low.bounds,
    upper: high.bounds,
    complete: { ...convergence, lowest: low.found, highest: high.found },
    ...(eps !== undefined && constraintCaveat(written.regions, true)),
  };
}
