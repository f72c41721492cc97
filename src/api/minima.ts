// What `minimise` and the complete method of `bounds` share.
import type { Device } from '../../runtime/device.js';
import { TimedOut } from '../../runtime/scheduler.js';
import { InputError } from '../base/errors.js';
import { OptionCheck } from '../base/options.js';
import type { Method } from '../bounds/method-options.js';
import { narrowed, noInputError, requireInputs, type Inputs } from '../formats/inputs.js';
import { withInputTypes } from '../formats/onnx/input-types.js';
import type { Graph } from '../model/graph/graph.js';
import type { Box, LinearForm, Property } from '../model/property/property.js';
import { Minimiser, type LinearObjective, type Minimum } from '../solver/minimise.js';
import { layerBounds, lowerOver, methodFor } from './layer-bounds.js';

export interface ToleranceOptions {
  /** How far a bound may be from the true one. 0.001 by default. */
  readonly tolerance?: number;
  /** In seconds, counted from the call. The result is then the best so far. None by default. */
  readonly timeout?: number;
}

export interface Convergence {
  /** `converged` if the gap is within the tolerance. The bounds hold in every case. */
  readonly status: 'converged' | 'timeout' | 'unknown';
  /** With `unknown`. */
  readonly reason?: string;
  /** The largest distance from a bound to the best value found, and so at most that from the true one. */
  readonly gap: number;
  readonly tolerance: number;
  /** All that branch-and-bound bounded. */
  readonly subdomains: number;
}

const DEFAULT_TOLERANCE = 1e-3;
/** A search needs at least about this many times CROWN's time, and this many milliseconds. */
const SHORTEST_SEARCH = { crowns: 4, ms: 100 } as const;
/** The most of the time that goes to α-CROWN, whose bounds stand if no search ends before the timeout. */
const ALPHA_FRACTION = 1 / 4;

export function checkToleranceOptions(options: ToleranceOptions): void {
  new OptionCheck(options)
    .that('tolerance', 'a finite number above 0', (value) => Number.isFinite(value) && value > 0)
    .seconds('timeout');
}

/** `set` was read from `source`, which is named if it holds no input. `start` is when the timeout began. */
export async function findMinima(
  device: Device,
  { graph, set, source }: { graph: Graph; set: Property; source: Inputs },
  objectives: readonly LinearObjective[],
  { tolerance = DEFAULT_TOLERANCE, timeout = Infinity, signal }: ToleranceOptions & { signal?: AbortSignal },
  start: number,
): Promise<{ minima: Minimum[]; convergence: Convergence }> {
  const deadline = start + 1000 * timeout;
  const regions = requireInputs(narrowed(withInputTypes(graph, set).regions), source);
  const boxes = regions.map(({ outer }) => outer);
  const network = lowerOver(graph, boxes);
  // A method may fail where a search would not.
  const enclose = (method: Method, until: number): Promise<Box<Float32Array>[]> =>
    layerBounds(device, graph, network, boxes, [network.last], { method, signal }, until).catch((error: unknown) => {
      if (error instanceof TimedOut || error instanceof InputError) return [];
      throw error;
    });
  // IBP runs even past the deadline, so that there always are bounds.
  const enclosures = await enclose('ibp', Infinity);
  const isLarge = methodFor(graph, {}) === 'zonotope';
  const crownStart = performance.now();
  enclosures.push(...(await enclose(isLarge ? 'zonotope' : 'crown', deadline)));
  const now = performance.now();
  const shortestMs = Math.max(SHORTEST_SEARCH.ms, SHORTEST_SEARCH.crowns * (now - crownStart));
  if (deadline < Infinity && !isLarge)
    enclosures.push(...(await enclose('alpha-crown', now + ALPHA_FRACTION * (deadline - now))));
  const known = objectives.map((objective) => {
    const ofInputs = boxes.reduce((least, box) => Math.min(least, leastOn(objective.inputs, box)), Infinity);
    const ofOutputs = Math.max(...enclosures.map((enclosure) => leastOn(objective.outputs, enclosure)));
    return { objective, lower: ofInputs + ofOutputs };
  });

  const minimiser = new Minimiser(device, graph, { ...set, regions }, known, {
    tolerance,
    deadline,
    shortestMs,
    signal,
  });
  const minima = await minimiser.run();
  if (minimiser.isEmpty) throw noInputError(source);
  const short = minima.filter((minimum) => !(minimum.upper - minimum.lower <= tolerance));
  const status = short.length === 0 ? 'converged' : performance.now() >= deadline ? 'timeout' : 'unknown';
  const reason = short.find((minimum) => minimum.reason)?.reason ?? 'the tolerance is finer than rounding allows';
  const gap = minima.reduce((widest, minimum) => Math.max(widest, minimum.upper - minimum.lower), 0);
  return {
    minima,
    convergence: { status, ...(status === 'unknown' && { reason }), gap, tolerance, subdomains: minimiser.subdomains },
  };
}

/** A lower bound on the form over a box. Its allowance also covers adding it to another such bound. */
function leastOn({ indices, coefficients }: LinearForm, box: Box<ArrayLike<number>>): number {
  const terms = coefficients.map((factor, at) => factor * (factor > 0 ? box.lower : box.upper)[indices[at]]);
  const allowance = terms.reduce((sum, term) => sum + (terms.length + 2) * 2 ** -52 * Math.abs(term) + 2 ** -1000, 0);
  const least = terms.reduce((sum, term) => sum + term, 0) - allowance;
  return Number.isFinite(least) ? least : -Infinity;
}
