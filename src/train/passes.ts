// Records the forward and backward passes of the standard, PGD, IBP, CROWN-IBP and MTL-IBP losses.
import type { Arguments, DeviceBuffer, Dispatch } from '../../runtime/device.js';
import { LANES, QUADS } from '../device/layout/buffers.js';
import { NONLINEARITIES } from '../model/lowering/layers.js';
import { kernel, type KernelFlags } from '../device/kernels/library.js';
import { Stream, type Arenas, type Streams } from './arenas.js';
import { BATCH_NORM_EPSILON, classesOf, isSmooth, learnedTensors, TROUGHS, type Model } from './model.js';
import { PackedWeights } from './packed-weights.js';
import { ParameterGradients } from './parameter-gradients.js';
import { Program } from './program.js';
import { Regulariser } from './regulariser.js';

/** Which streams a batch needs. */
export interface Plan {
  /** A clean stream that is only `watched` gives the clean error, and no gradient. */
  readonly clean: 'learned' | 'watched' | 'absent';
  readonly bound: 'none' | 'ibp' | 'crown-ibp';
  /** PGD first moves the clean stream by this many steps. */
  readonly attackSteps: number;
  /** Adds the warm-up regularisers, which need a bound. */
  readonly isRegularised?: boolean;
}

/** What the host writes for each batch, and the rest of train/place-samples.wgsl's arguments. */
export interface BatchInputs {
  readonly samples: DeviceBuffer;
  readonly labels: DeviceBuffer;
  readonly settings: DeviceBuffer;
  readonly scalings: DeviceBuffer;
  readonly low: number;
  readonly high: number;
}

export const SCORE_FIELDS = 3;
const LINE_BYTES = 64;
/** The attack's steps add up to this many radii, which exceeds the box's width. */
const ATTACK_DISTANCE = 2.5;
const CLEAN_ONLY: Streams = [Stream.clean, Stream.centre];

export class Passes {
  readonly weights: PackedWeights;
  /** `Score` of train/loss.wgsl. */
  readonly scores: DeviceBuffer;
  readonly regulariser: Regulariser;
  private readonly gradients: ParameterGradients;
  private readonly shared: Omit<Arguments, 'items'>;
  private readonly last: number;
  /** By layer: whether anything is learned in it or before it. */
  private readonly isLearning: boolean[] = [];

  /** `reachesInput` says that some plan will take adjoints all the way back, as the attack and CROWN-IBP do. */
  constructor(
    private readonly arenas: Arenas,
    private readonly model: Model,
    vectors: { readonly parameters: DeviceBuffer; readonly gradients: DeviceBuffer },
    inputs: BatchInputs,
    reachesInput: boolean,
  ) {
    const { workspace, layout, blocks } = arenas;
    const { parameters, gradients } = vectors;
    this.last = model.layers.length - 1;
    for (const layer of model.layers)
      this.isLearning.push(
        learnedTensors(layer).length > 0 || layer.terms.some(({ source }) => this.isLearning[source]),
      );
    const needsTranspose = this.isLearning.map((isLearning) => isLearning || reachesInput);
    this.weights = new PackedWeights(arenas, model, parameters, needsTranspose);
    this.gradients = new ParameterGradients(arenas, model, vectors);
    this.regulariser = new Regulariser(arenas, model, { units: this.weights.units, settings: inputs.settings });
    this.scores = workspace.buffer(4 * SCORE_FIELDS * LANES * blocks);
    const hasTargets = layout.streams > Stream.firstTarget;
    this.shared = {
      ...arenas.arguments,
      ...inputs,
      parameters,
      gradients,
      units: this.weights.units,
      unit_count: layout.units,
      scores: this.scores,
      bound_adjoints: workspace.buffer(4 * LANES * blocks * classesOf(model)),
      lines: hasTargets ? workspace.buffer(LINE_BYTES * QUADS * layout.units * blocks) : undefined,
    };
  }

  /** Scores a batch and, if it `learns`, adds its gradient to the optimiser's. */
  record(plan: Plan, learns: boolean): Program {
    const program = new Program();
    program.eachBlock(this.onInput('place-samples', 0, { RANDOM_START: plan.attackSteps > 0 }));
    const attack = plan.attackSteps > 0 ? this.attackStep(plan.attackSteps) : [];
    for (let step = 0; step < plan.attackSteps; step++) program.eachBlock(...attack);
    for (let layer = 1; layer <= this.last; layer++) {
      if (this.model.layers[layer].norm) program.wholeBatch(...this.normalise(layer));
      program.eachBlock(...this.forward(layer, plan));
    }
    if (plan.bound === 'crown-ibp') this.crownIbp(program);
    program.eachBlock(this.onHead('loss', LANES, plan));
    if (plan.isRegularised) {
      program.eachBlock(...this.regulariser.moments());
      program.wholeBatch(...this.regulariser.evaluate());
    }
    if (learns) this.backPropagate(program, plan);
    return program;
  }

  private forward(layer: number, { clean, bound }: Plan): Dispatch[] {
    const matrix = this.weights.forward[layer]!;
    const [first, end] = [clean === 'absent' ? Stream.centre : Stream.clean, Stream.centre + Number(bound !== 'none')];
    const dispatches = matrix.apply([first, end]);
    if (clean !== 'absent') dispatches.push(this.onUnits('activate', layer));
    if (bound === 'none') return dispatches;
    const radii =
      layer < this.last ? matrix.apply('radius') : [this.onHead('margin-radius', QUADS * classesOf(this.model))];
    return [...dispatches, ...radii, this.onUnits('interval', layer)];
  }

  /** One step of PGD. Batch normalisations use the previous batch's statistics in it. */
  private attackStep(steps: number): Dispatch[] {
    const plan: Plan = { clean: 'learned', bound: 'none', attackSteps: 0 };
    const dispatches: Dispatch[] = [];
    for (let layer = 1; layer <= this.last; layer++) dispatches.push(...this.forward(layer, plan));
    dispatches.push(this.onHead('loss', LANES, plan));
    for (let layer = this.last; layer > 0; layer--)
      dispatches.push(this.onUnits('activate-gradient', layer), ...this.weights.backward[layer - 1]!.apply(CLEAN_ONLY));
    return [...dispatches, this.onInput('attack-step', ATTACK_DISTANCE / steps)];
  }

  /** CROWN-IBP: back-substitutes each margin on IBP's intervals, then evaluates the bound at its minimiser. */
  private crownIbp(program: Program): void {
    const { forward, backward } = this.weights;
    const targetClasses: Streams = [Stream.firstTarget, this.arenas.layout.streams];
    program.eachBlock(
      this.onHead('seed-targets', LANES * classesOf(this.model), undefined, targetClasses[1] - targetClasses[0]),
    );
    for (let layer = this.last; layer > 0; layer--)
      program.eachBlock(this.onUnits('relax-backward', layer), ...backward[layer - 1]!.apply(targetClasses));
    program.eachBlock(this.onInput('corners'));
    for (let layer = 1; layer <= this.last; layer++)
      program.eachBlock(...forward[layer]!.apply(targetClasses), this.onUnits('relax-forward', layer));
  }

  private backPropagate(program: Program, { clean, bound, isRegularised }: Plan): void {
    const { layers } = this.model;
    const first = clean === 'learned' ? Stream.clean : Stream.centre;
    const end = { none: Stream.centre, ibp: Stream.firstTarget, 'crown-ibp': this.arenas.layout.streams }[bound];
    const head = layers[this.last].terms[0];
    const atEnd: Dispatch[] = [];
    for (let layer = this.last; layer > 0; layer--) {
      const matrix = this.weights.backward[layer];
      if (!this.isLearning[layer] && bound !== 'crown-ibp') continue;
      if (matrix) program.eachBlock(...matrix.apply([first, Math.min(end, Stream.firstTarget)]));
      if (matrix && bound !== 'none' && layer !== head.source) program.eachBlock(...matrix.apply('radius'));
      // A normalisation follows the layer that it reads, whose adjoints it adds to.
      if (layers[layer + 1]?.norm)
        program.wholeBatch(
          ...this.gradients.inBatch(layer + 1, [first, end]),
          this.onNorm('batch-norm-gradient', layer + 1),
        );

      if (clean === 'learned') program.eachBlock(this.onUnits('activate-gradient', layer));
      if (bound !== 'none') program.eachBlock(this.onUnits('interval-gradient', layer));
      if (bound === 'crown-ibp') program.eachBlock(this.onUnits('relax-gradient', layer));
      if (isRegularised) program.eachBlock(...this.regulariser.gradient(layer));
      if (bound !== 'none' && layer === this.last)
        program.eachBlock(this.onHead('margin-radius-gradient', layers[head.source].size));
      program.eachBlock(...this.gradients.inBlock(layer, [first, end]));
      if (!layers[layer].norm) atEnd.push(...this.gradients.inBatch(layer, [first, end]));
    }
    program.wholeBatch(...atEnd);
  }

  private normalise(layer: number): Dispatch[] {
    const { forward, backward, refreshUnits } = this.weights;
    return [this.onNorm('batch-norm', layer), forward[layer]!.refresh, backward[layer - 1]!.refresh, refreshUnits];
  }

  private dispatch(name: string, args: Arguments, flags?: KernelFlags): Dispatch {
    return this.arenas.workspace.record(kernel(`train/${name}`, flags), { ...this.shared, ...args });
  }

  private onInput(name: string, stride = 0, flags?: KernelFlags): Dispatch {
    return this.dispatch(name, { ...this.arenas.rowsOf(0), items: QUADS * this.model.layers[0].size, stride }, flags);
  }

  private onUnits(name: string, layer: number): Dispatch {
    const { size, activation } = this.model.layers[layer];
    const nonlinearity = activation?.name ?? 'ramp';
    const shape = isSmooth(nonlinearity)
      ? { nonlinearity: NONLINEARITIES.indexOf(nonlinearity), trough: TROUGHS[nonlinearity] }
      : { nonlinearity: 0, trough: 0 };
    const place = { ...this.arenas.rowsOf(layer), first_unit: this.arenas.layout.firstUnits[layer] };
    return this.dispatch(name, { ...place, ...shape, items: QUADS * size }, { SMOOTH: isSmooth(nonlinearity) });
  }

  private onHead(name: string, items: number, plan?: Plan, slots = 1): Dispatch {
    const { size: classes, terms } = this.model.layers[this.last];
    const [{ source, weights }] = terms;
    return this.dispatch(name, {
      ...this.arenas.rowsOf(this.last),
      ...this.gradients.sumsOf(weights),
      items,
      slots,
      classes,
      hidden: this.arenas.rowsOf(source).post,
      hidden_size: this.model.layers[source].size,
      clean: Number(plan?.clean !== 'absent'),
      interval: Number(plan?.bound !== 'none'),
      target_classes: Number(plan?.bound === 'crown-ibp'),
    });
  }

  private onNorm(name: string, layer: number): Dispatch {
    const { size, terms, bias, norm } = this.model.layers[layer];
    const { gain, shift, batchMean, batchVariance, mean, variance } = norm!;
    return this.dispatch(name, {
      items: bias.length,
      blocks: this.arenas.blocks,
      source: this.arenas.rowsOf(layer - 1).post,
      positions: size / bias.length,
      epsilon: BATCH_NORM_EPSILON,
      scale: terms[0].weights.at,
      offset: bias.at,
      gain: gain.at,
      shift: shift.at,
      batch_mean: batchMean.at,
      batch_variance: batchVariance.at,
      mean: mean.at,
      variance: variance.at,
    });
  }
}
