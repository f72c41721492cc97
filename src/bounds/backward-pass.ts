import type { KernelFlags } from '../device/kernels/library.js';
import type { DeviceBuffer, Dispatch } from '../../runtime/device.js';
import { isBinary, isMax, isProduct } from '../model/lowering/layers.js';
import { SLOPE_STEPS } from '../proof/certificate.js';
import { averagingWeight } from './averaging.js';
import { ChunkKind, ChunkTable, type ChunkRun } from './chunks.js';
import { ADAPTIVE, type Lanes, type Settings } from './lanes.js';
import { QUADS } from '../device/layout/buffers.js';
import type { Plug } from './linear-store.js';

/**
 * The lines of lanes without duals. `first` and `second` are DROWN's two pairs. For a ReLU, `tight` is the first pair;
 * a nonlinearity's lines are shaped to be tight or constant when they are made. `parallel` lines, those of Wong and
 * Kolter, also override the duals of lanes that have any.
 */
export type Lines = 'adaptive' | 'tight' | 'constant' | 'first' | 'second' | 'parallel';

/** Adam's schedule for a run of iterations. */
export interface Ascent {
  readonly iterations: number;
  readonly alphaRate: number;
  /** Relative to the split neuron's coefficient. */
  readonly betaRate: number;
  readonly gammaRate: number;
  /** For the Planet dual, relative to each neuron's coefficient. */
  readonly planetRate?: number;
  /** How much of its running mean of the gradient Adam keeps at each step. */
  readonly meanDecay?: number;
  /** What is left of the rates at the last iteration. */
  readonly finalRate: number;
}

export interface PassPlan {
  /** The layer of the lanes' targets, or their disjuncts, which are on the last layer. */
  readonly objective: number | 'disjunct';
  readonly lines?: Lines;
  /** Whether the ReLUs' duals are those of the Planet decomposition, not slopes and multipliers. */
  readonly planet?: boolean;
  /** Where to stop and plug in stored linear bounds. Without it, the pass goes down to the input. */
  readonly plug?: Plug;
}

/** `SHARES` of shaders/bound/total-reduced.wgsl. */
const TOTAL_SHARES = 32;
const ADAM = { meanDecay: 0.6, squareDecay: 0.99 } as const;
const RELU_ALPHA: Readonly<Record<Lines, number>> = {
  adaptive: ADAPTIVE,
  tight: 0,
  constant: 0,
  first: 0,
  second: 1,
  parallel: ADAPTIVE,
};
const NONLINEAR_ALPHA: Readonly<Record<Lines, number>> = { ...RELU_ALPHA, tight: ADAPTIVE };

/**
 * One back-substitution of a batch of lanes, the rounding-safe bound that it gives, and gradient ascent on that.
 * Fixed lines give CROWN; optimised slopes α-CROWN; slopes and the splits' multipliers β-CROWN; and free coefficients
 * the Planet dual.
 */
export class BackwardPass {
  /** Seeds the objective and takes it down the network. */
  readonly backward: Dispatch[];
  private readonly top: number;
  /** Gathers the bound's partial sums. With centred domains, `spread` alone is enough to find the minimiser. */
  private readonly terms: Dispatch[];
  private readonly spread: Dispatch[] = [];
  private readonly totals: Settings;

  constructor(
    private readonly lanes: Lanes,
    private readonly plan: PassPlan,
  ) {
    const { network, workspace, intermediate } = lanes;
    const { layers } = network;
    const { objective, plug, lines = 'adaptive' } = plan;
    const top = objective === 'disjunct' ? network.last : objective;
    const cut = plug?.cut ?? 0;
    const through = [...layers.keys()].filter((layer) => layer > cut && layer < top);
    const plugged = plug?.layers ?? [];
    this.top = top;

    // The layers at the cut must read nothing from the layers between them, so they go from the first to the last.
    const readsInput = [...through, top].some((layer) => layers[layer].terms.some(({ source }) => source === 0));
    const gathered = [...through.toReversed(), ...(readsInput || !plug ? [0] : []), ...plugged];
    const sourcesBelowCut = layers.slice(0, cut + 1).flatMap(({ terms }) => terms.map(({ source }) => source));
    const stale = gathered.filter((layer) => layer <= cut && sourcesBelowCut.includes(layer));
    this.backward = [
      this.seed(),
      ...(stale.length > 0 ? [this.clear(stale[0] + 1, cut)] : []),
      ...(gathered.includes(0) ? [] : [this.clear(0, 0)]),
      ...gathered.flatMap((layer) => this.gather(layer, lines)),
    ];

    const table = new ChunkTable(network);
    const relaxed = [...through, ...plugged];
    const terms = table.add(
      [...gathered, top],
      (layer) => {
        const own = layer === 0 ? ChunkKind.inputs : layer > cut ? ChunkKind.biases : 0;
        return [own | (layer < top && !layers[layer].nonlinearity ? ChunkKind.relus : 0), own];
      },
      (layer) => (layer === top && objective !== 'disjunct' ? this.targetSlackFraction(through) : 1),
    );
    const nonlinearities = table.add(relaxed, (layer) => [
      layers[layer].nonlinearity && !isBinary(layers[layer]) ? 1 : 0,
      0,
    ]);
    const products = relaxed
      .filter((layer) => isBinary(layers[layer]))
      .map((layer) => ({
        run: table.add([layer], () => [1, 0]),
        units: layers[layer].units,
        flags: { MAX: isMax(layers[layer]) },
      }));
    const offsets = table.add(plugged, () => [1, 1]);
    const termChunks = table.count;
    const spread = table.add(intermediate.norm ? [0] : [], () => [0, 1]);
    const common = { chunks: workspace.buffer(table.toArray()), plug_error: plug?.error ?? 0 };
    const over = (
      name: string,
      { first_chunk, count }: ChunkRun,
      settings?: Settings,
      flags?: KernelFlags,
    ): Dispatch[] =>
      count > 0 ? [lanes.record(name, count * QUADS, { ...common, first_chunk, ...settings }, flags)] : [];
    const chunk_fields = lanes.shape.optimised
      ? undefined
      : workspace.buffer(table.fieldsOf(terms, lanes.weights.fields));
    this.spread = over('bound/spread', spread);
    this.terms = [
      lanes.record('bound/terms', terms.count, { ...common, chunk_fields }),
      ...over('bound/nonlinear-terms', nonlinearities, { fixed_alpha: NONLINEAR_ALPHA[lines] }),
      ...products.flatMap(({ run, units, flags }) => over('bound/product-terms', run, { units }, flags)),
      ...over('forward/offsets', offsets, { offsets: plug?.offsets }),
      ...(plug?.record(lanes) ?? []),
      ...this.spread,
    ];
    this.totals = {
      ...common,
      term_chunks: termChunks,
      first_spread_chunk: spread.first_chunk,
      spread_chunks: spread.count,
      spread_error: table.sumError(spread),
    };
  }

  /** The most that the spread which `bound` reports can fall short of the true one, relatively. */
  get spreadError(): number {
    return this.totals.spread_error as number;
  }

  /** Back-substitutes, then evaluates the rounding-safe bound. */
  bound(bounds?: DeviceBuffer): Dispatch[] {
    return [...this.backward, ...this.evaluate(bounds)];
  }

  /** The bound, after `backward`. */
  evaluate(bounds: DeviceBuffer = this.lanes.buffers.bounds): Dispatch[] {
    return [...this.terms, this.total({ bounds })];
  }

  /** Replaces the coefficients on the inputs with the point of the domain where their linear function is least. */
  minimiser(): Dispatch[] {
    const { lanes } = this;
    const items = lanes.network.inputs * QUADS;
    if (!lanes.intermediate.norm) return lanes.epilogue(0, 'dual/corner');
    return [...this.spread, this.total({ term_chunks: 0 }), lanes.record('dual/extreme', items)];
  }

  /**
   * Gradient ascent on the duals: one stage for each iteration. Where the objective does not change, only the first
   * seeds it, so nothing between the stages may write to the objective's layer in the arena.
   */
  ascend(ascent: Ascent): Dispatch[][] {
    const { lanes, top } = this;
    const [seed, ...descent] = this.toMinimiser();
    const weighsDisjunct = this.plan.objective === 'disjunct' && ascent.gammaRate > 0;
    const deepest = weighsDisjunct
      ? top
      : lanes.network.layers.findLastIndex(({ units }, layer) => layer < top && units > 0);
    return Array.from({ length: ascent.iterations }, (_, iteration) => {
      const rate = ascent.finalRate ** (iteration / Math.max(1, ascent.iterations - 1));
      const averaging = (decay: number): number => averagingWeight(decay, iteration + 1);
      const settings = {
        mean_weight: averaging(ascent.meanDecay ?? ADAM.meanDecay),
        square_weight: averaging(ADAM.squareDecay),
        alpha_rate: rate * ascent.alphaRate,
        beta_rate: rate * ascent.betaRate,
        planet_rate: rate * (ascent.planetRate ?? 0),
        gamma_rate: rate * ascent.gammaRate,
        alpha_steps: iteration === ascent.iterations - 1 ? SLOPE_STEPS : 0,
      };
      const steps = iteration === 0 || weighsDisjunct ? [seed, ...descent] : [...descent];
      for (let layer = 1; layer <= deepest; layer++) steps.push(...this.stepUp(layer, settings));
      return weighsDisjunct ? [...steps, lanes.overConstraints('dual/ascend-disjunct', settings)] : steps;
    });
  }

  /**
   * A target has at most two neurons. Where no other layer of the pass reads what theirs reads, each coefficient that
   * they give is a sum of at most two rows' entries, and rounds less than the slack provides for.
   */
  private targetSlackFraction(through: readonly number[]): number {
    const { weights, network } = this.lanes;
    const { terms } = network.layers[this.top];
    const sources = terms.map(({ source }) => source);
    const alone = !through.some((layer) => network.layers[layer].terms.some(({ source }) => sources.includes(source)));
    return alone ? Math.min(1, 1.001 * (weights.targetError(this.top) / weights.fanOutError(this.top))) : 1;
  }

  private total(settings: Settings): Dispatch {
    const { lanes } = this;
    const own = { ...this.totals, ...settings };
    const chunks = (own.term_chunks as number) + (own.spread_chunks as number);
    return lanes.device.info.warps && chunks >= 2 * TOTAL_SHARES
      ? lanes.record('bound/total-reduced', QUADS * TOTAL_SHARES, own)
      : lanes.record('bound/total', QUADS, own);
  }

  /** Gathers the coefficients on a layer's outputs, and takes them through its units. */
  private gather(layer: number, lines: Lines): Dispatch[] {
    const { lanes } = this;
    const own = lanes.network.layers[layer];
    const fixed_alpha = (own.nonlinearity ? NONLINEAR_ALPHA : RELU_ALPHA)[lines];
    // No sloping plane of a product is everywhere as tight as a level one.
    const level = lines === 'constant' || (lines === 'tight' && isProduct(own));
    const settings = { fixed_alpha, slope_scale: level ? 0 : 1, parallel: Number(lines === 'parallel') };
    const names = ['relax/planet-backward', 'relax/nonlinear-backward', 'relax/product-backward'] as const;
    return lanes.once(`gather ${layer} ${lines} ${this.plan.planet}`, () =>
      this.hasLinesOfRelus(layer)
        ? lanes.applyWith('backward', layer, 'relax/relu-backward', settings)
        : [...lanes.applyTransposes(layer), ...lanes.overUnits(layer, names, settings)],
    );
  }

  /** Takes the relaxed minimiser forward through a layer, and a step on the layer's duals. */
  private stepUp(layer: number, settings: Settings): Dispatch[] {
    const { lanes } = this;
    const names = ['dual/ascend-planet', 'dual/ascend-nonlinear', 'dual/ascend-products'] as const;
    return this.hasLinesOfRelus(layer)
      ? lanes.applyWith('forward', layer, 'dual/ascend-relus', settings)
      : [...lanes.applyWeights(layer), ...lanes.overUnits(layer, names, settings)];
  }

  private hasLinesOfRelus(layer: number): boolean {
    const { units, nonlinearity } = this.lanes.network.layers[layer];
    return units > 0 && !nonlinearity && !this.plan.planet;
  }

  /** `backward` and then `minimiser`. On a box, the corner is taken as the inputs' coefficients are gathered. */
  private toMinimiser(): Dispatch[] {
    const { lanes, backward } = this;
    if (lanes.intermediate.norm || this.plan.plug) return [...backward, ...this.minimiser()];
    const aboveInputs = backward.slice(0, backward.length - lanes.applyTransposes(0).length);
    return [...aboveInputs, ...lanes.once('corner', () => lanes.applyWith('backward', 0, 'dual/corner'))];
  }

  /** The objective's coefficients on its own layer. */
  seed(): Dispatch {
    const { lanes, top } = this;
    const { layers } = lanes.network;
    if (this.plan.objective === 'disjunct')
      return lanes.record('dual/seed-disjunct', layers[top].size * QUADS, lanes.placeOf(top));
    // A later layer with a skip connection from below is read too, and must be 0.
    const lastRead = layers.findLastIndex(({ terms }) => terms.some(({ source }) => source < top));
    return this.clear(top, Math.max(top, lastRead));
  }

  /** Zeroes the coefficients on a run of layers, but for the lanes' targets. */
  private clear(firstLayer: number, lastLayer: number): Dispatch {
    const { starts } = this.lanes.network;
    return this.lanes.record('dual/seed-targets', (starts[lastLayer + 1] - starts[firstLayer]) * QUADS, {
      first_neuron: starts[firstLayer],
    });
  }
}
