import type { Device } from '../../runtime/device.js';
import { Scheduler } from '../../runtime/scheduler.js';
import { constraintCaveat, narrowed, readInputs, requireInputs, type Inputs } from '../formats/inputs.js';
import { PrimalCheck } from '../attack/primal-check.js';
import { CAP } from '../device/layout/buffers.js';
import type { Root } from '../bounds/root.js';
import { OutOfRange } from '../device/layout/rounding.js';
import type { BoundedNetwork } from '../bounds/specialise.js';
import { openDevice } from '../device/open.js';
import { InputError } from '../base/errors.js';
import { readOnnx } from '../formats/onnx/read.js';
import type { Source } from '../base/source.js';
import { learnedAscent } from '../gnn/learned-ascent.js';
import { loadStrategy } from '../gnn/selection.js';
import { lower } from '../model/lowering/lower.js';
import { MAX_ITERATIONS, OptionCheck } from '../base/options.js';
import { checkDeviceOptions, type DeviceOptions } from '../device/options.js';
import type { RoundPlan } from '../search/bounding/round.js';
import { Rounds, roundsInFlight } from '../search/bounding/rounds.js';
import type { Job } from '../search/pool/transfer.js';
import { ascentFor, ROOT_ASCENT } from '../search/ascents.js';
import { RootStages, wholeNetwork } from '../search/tree/root-stages.js';
import { pathOf } from '../search/tree/path.js';
import { wholeBox } from '../search/tree/subdomain.js';
import { noBranching } from '../search/branching/unit-branching.js';

export interface SubdomainOptions extends DeviceOptions {
  /** What to bound from below: a coefficient for each of the network's outputs. */
  readonly objective: ArrayLike<number>;
  /** `beta` by default. */
  readonly bounding?: 'beta' | 'supergradient' | 'gnn';
  /** A bounding GNN from `learn`, in place of the shipped one. It selects `gnn`. */
  readonly gnn?: Source;
  /** Steps of gradient ascent: 20 for `beta`, 100 for `supergradient`, and for `gnn` those it was trained for. */
  readonly iterations?: number;
}

/** A ReLU of the network as `verify` sees it. Layers count from 1, as in `inspect`. */
export interface UnstableNeuron {
  readonly layer: number;
  readonly index: number;
  /** Bounds on its pre-activation over the whole box. */
  readonly lower: number;
  readonly upper: number;
}

/** Holds a ReLU's pre-activation at or above 0 (`active`), or at or below it. */
export interface NeuronSplit {
  readonly layer: number;
  readonly index: number;
  readonly active: boolean;
}

type SplitSet = readonly NeuronSplit[];

export interface SubdomainBound {
  /** Holds in real arithmetic. Infinity if the splits contradict the box outright; −Infinity if there is none. */
  readonly lower: number;
  /** The objective, in f32, at the relaxed minimiser's input: in the box, but perhaps not in the subdomain. */
  readonly upper: number;
  /** With `details`: that input. */
  readonly input?: Float32Array;
  /** With `details`, for each unstable neuron: the relaxed minimiser's pre-activation, averaged over the last steps. */
  readonly primals?: Float32Array;
  /** With `details` and the Planet dual, for each unstable neuron: the coefficient on its pre-activation. */
  readonly duals?: Float32Array;
}

const BETA_ITERATIONS = 20;
const DISJUNCT = { index: 0, rows: [0] };

/** Bounds many subdomains of one box at a high rate. The box's own bounds are found once, when it is opened. */
export class SubdomainBounder {
  /** The ReLUs that are worth splitting. */
  readonly unstable: readonly UnstableNeuron[];
  private readonly unitOf = new Map<number, number>();
  private readonly rounds: Rounds;
  /** The latest batches of all the calls. */
  private readonly flights: Promise<unknown>[] = [];
  /** The whole box with its duals, which stay on the device for every subdomain to start from. */
  private start: Job = wholeBox(DISJUNCT);

  private constructor(
    private readonly scheduler: Scheduler,
    private readonly whole: BoundedNetwork,
    private readonly root: Root,
    plan: RoundPlan,
    /** Set if the bounds cover more inputs than the property's constraints allow. */
    readonly caveat?: string,
  ) {
    const { bounded } = root;
    this.unstable = Array.from(bounded.network.unitNeurons(), (neuron, unit) => {
      const layer = whole.network.layerOf(bounded.origin[neuron]);
      this.unitOf.set(bounded.origin[neuron], unit);
      return {
        layer,
        index: bounded.origin[neuron] - whole.network.starts[layer],
        lower: bounded.lower[neuron],
        upper: bounded.upper[neuron],
      };
    });
    this.rounds = new Rounds(scheduler, root, plan);
  }

  /** `inputs` is one box, or a property that has one. The network must be piecewise linear. */
  static async open(network: Source, inputs: Inputs, options: SubdomainOptions): Promise<SubdomainBounder> {
    checkDeviceOptions(options);
    new OptionCheck(options)
      .oneOf('bounding', ['beta', 'supergradient', 'gnn'])
      .wholeNumber('iterations', 0, MAX_ITERATIONS);
    const device = await openDevice(options.device ?? 'auto', options.threads, options.adapter);
    try {
      return await SubdomainBounder.openOn(device, network, inputs, options);
    } catch (error) {
      device.destroy();
      throw error instanceof OutOfRange ? new InputError(`no bounds can be given: ${error.message}`) : error;
    }
  }

  private static async openOn(
    device: Device,
    source: Source,
    inputs: Inputs,
    options: SubdomainOptions,
  ): Promise<SubdomainBounder> {
    const { bounding = 'beta', models } = await loadStrategy({ bounding: options.bounding, gnn: options.gnn });
    if (models?.branching) throw new InputError('gnn must be a bounding GNN');
    const graph = await readOnnx(source);
    const { regions } = await readInputs(inputs, graph);
    const boxes = requireInputs(narrowed(regions), inputs).map(({ outer }) => outer);
    const coefficients = Array.from(options.objective ?? []);
    // Callers may split any ReLU, so none may be replaced.
    const network = lower(graph, { simplifies: false });
    const outputs = network.layers[network.last].size;
    if (boxes.length > 1) throw new InputError(`the property has ${boxes.length} boxes, but subdomains belong to one`);
    if (network.hasNonlinearities)
      throw new InputError('subdomains are given by ReLUs, and this network has smooth activations');
    if (coefficients.length !== outputs || !coefficients.every(Number.isFinite)) {
      throw new InputError(`objective must be a finite number for each of the ${outputs} outputs`);
    }

    const objective = {
      inputs: { indices: [], coefficients: [] },
      outputs: { indices: [...coefficients.keys()], coefficients },
      constant: 0,
    };
    const scheduler = new Scheduler(device, Infinity, options.signal);
    const whole = wholeNetwork(network, [objective], boxes[0]);
    const stages = new RootStages(scheduler, whole, graph.inputShape);
    for (const method of ['crown', ROOT_ASCENT, 'interval'] as const) {
      if (method !== 'crown') stages.prune();
      await stages.root.tighten(method);
      const { bounded } = stages.root;
      bounded.origin.forEach(
        (neuron, own) => ([whole.lower[neuron], whole.upper[neuron]] = [bounded.lower[own], bounded.upper[own]]),
      );
    }

    const { root } = stages;
    const usual = bounding === 'beta' ? BETA_ITERATIONS : models?.bounding?.architecture.steps;
    const { iterations = usual } = options;
    const ascent = { ...ascentFor({ bounding, iterations }), gammaRate: 0 };
    const plan = {
      rule: noBranching(root),
      ascent,
      stepper: models?.bounding && learnedAscent(root.weights, models.bounding),
      planet: bounding !== 'beta',
      primalCheck: PrimalCheck,
    };
    const bounder = new SubdomainBounder(scheduler, whole, root, plan, constraintCaveat(regions).caveat);
    const [{ results }] = await bounder.rounds.run([bounder.start], { held: [], keeps: true });
    // The distance to the upper bound tells the ascent how much there is to gain.
    bounder.start = { ...bounder.start, saved: results.saved(0), bound: results.lower(0) - results.loss(0) };
    return bounder;
  }

  /** A bound for each set of splits. Calls may overlap; they take their turns on the device. */
  async bound(splitSets: readonly SplitSet[], options: { readonly details?: boolean } = {}): Promise<SubdomainBound[]> {
    const found: SubdomainBound[] = [];
    for await (const bounds of this.stream(splitSets, options)) for (const bound of bounds) found.push(bound);
    return found;
  }

  /**
   * As `bound`, for any number of sets: it draws them as the device has room, and yields their bounds in order, a batch
   * at a time. A GPU works on the next batch while the caller has this one.
   */
  async *stream(
    splitSets: Iterable<SplitSet> | AsyncIterable<SplitSet>,
    { details = false }: { readonly details?: boolean } = {},
  ): AsyncGenerator<SubdomainBound[], void> {
    const flights: Promise<SubdomainBound[]>[] = [];
    const mostFlights = roundsInFlight(this.scheduler.device.info);
    try {
      for await (const batch of inBatches(splitSets, () => this.rounds.room)) {
        // However many calls overlap, each flight waits for an earlier one, and so needs no buffers of its own.
        const earlier = this.flights.length >= mostFlights ? this.flights.shift() : undefined;
        const flight = Promise.resolve(earlier).then(() => this.boundBatch(batch, details));
        this.flights.push(flight.catch(() => undefined));
        if (flights.push(flight) >= mostFlights) yield await flights.shift()!;
      }
      while (flights.length > 0) yield await flights.shift()!;
    } finally {
      await Promise.allSettled(flights);
    }
  }

  /** Frees the device. */
  dispose(): void {
    this.scheduler.device.destroy();
  }

  private async boundBatch(splitSets: readonly SplitSet[], details: boolean): Promise<SubdomainBound[]> {
    const jobs = splitSets.map((splits) => this.jobOf(splits));
    const outcomes = await this.rounds.run(
      jobs.map((job) => job ?? this.start),
      { keeps: details, readsPrimals: details, readsMinimisers: details },
    );
    return outcomes.map(({ results, lane }, at): SubdomainBound => {
      const lower = results.lower(lane);
      const bound = { lower: !jobs[at] ? Infinity : lower > -CAP ? lower : -Infinity, upper: results.loss(lane) };
      if (!details) return bound;
      const input = this.wholeInput(results.minimiser(lane));
      return { ...bound, input, primals: results.primals(lane), duals: results.saved(lane).duals.coefficients };
    });
  }

  /** Nothing if the splits cannot all hold. One that holds only where its ReLU is 0 is left out, which is safe. */
  private jobOf(given: SplitSet): Job | undefined {
    const { network, lower, upper } = this.whole;
    const splits = new Map<number, number>();
    let possible = true;
    for (const { layer, index, active } of given) {
      if (!(Number.isInteger(index) && index >= 0 && index < (network.layers[layer]?.units ?? 0))) {
        throw new InputError(`layer ${layer} has no ReLU ${index}`);
      }
      const neuron = network.starts[layer] + index;
      const unit = this.unitOf.get(neuron);
      if (active ? upper[neuron] < 0 : lower[neuron] > 0) possible = false;
      if (unit !== undefined && !splits.has(unit)) splits.set(unit, active ? unit + 1 : -unit - 1);
    }
    return possible ? { ...this.start, path: pathOf([...splits.values()]) } : undefined;
  }

  private wholeInput(free: Float32Array): Float32Array {
    const input = this.whole.lower.slice(0, this.whole.network.inputs);
    free.forEach((value, index) => (input[this.root.bounded.origin[index]] = value));
    return input;
  }
}

/** A source that is not asynchronous is read without a turn of the event loop for each item. */
async function* inBatches<Item>(
  items: Iterable<Item> | AsyncIterable<Item>,
  size: () => number,
): AsyncGenerator<Item[]> {
  const batch: Item[] = [];
  if (Symbol.iterator in items) {
    for (const item of items) if (batch.push(item) >= size()) yield batch.splice(0);
  } else {
    for await (const item of items) if (batch.push(item) >= size()) yield batch.splice(0);
  }
  if (batch.length > 0) yield batch;
}
