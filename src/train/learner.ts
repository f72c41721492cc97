import type { Device, Workspace } from '../../runtime/device.js';
import { Scheduler } from '../../runtime/scheduler.js';
import { CAP, LANES, ROW_BYTES } from '../device/layout/buffers.js';
import { InputError } from '../base/errors.js';
import { Optimiser } from '../optim/optimiser.js';
import { ArenaLayout, Arenas } from './arenas.js';
import type { Model, Tensor } from './model.js';
import { usesAttack, type TrainingMethod } from './names.js';
import { Passes, SCORE_FIELDS, type BatchInputs, type Plan } from './passes.js';
import type { Program } from './program.js';
import { PENALTY_FIELDS } from './regulariser.js';

export interface LearnerSettings {
  readonly method: TrainingMethod;
  /** A multiple of the lanes in a block. */
  readonly batchSize: number;
  readonly attackSteps: number;
  /** For each input. The network sees (x − mean) / std. */
  readonly mean?: Float64Array;
  readonly std?: Float64Array;
  readonly clip?: readonly number[];
}

/** Samples before normalisation, `[block][input][lane]`. */
export interface SampleBatch {
  readonly values: Float32Array;
  readonly labels: Int32Array;
}

export interface LossSettings {
  readonly eps: number;
  readonly kappa: number;
  readonly beta: number;
  /** The weight of the warm-up regularisers; 0 if absent. */
  readonly regulariser?: number;
  /** Of the attack's start. */
  readonly seed: number;
  /** Asks for the clean error even if the loss has no clean term. */
  readonly watchesClean?: boolean;
}

/** Over a batch. A count is absent if the loss had no use for it. */
export interface BatchScore {
  readonly loss: number;
  readonly misclassified?: number;
  /** Not certified by the loss's bound or, with PGD, misclassified after the attack. */
  readonly unsafe?: number;
  /** With MTL-IBP: misclassified after the attack. */
  readonly attacked?: number;
}

const CLIP_NORM = 10;
/** `Settings` of train/streams.part.wgsl. */
const SETTINGS_BYTES = 20;
/** For each arena. A batch that needs more is taken in equal parts. */
const ARENA_BYTES = 2 ** 29;

/** A model on a device, with its optimiser. */
export class Learner {
  readonly optimiser: Optimiser;
  readonly arenas: Arenas;
  private readonly workspace: Workspace;
  private readonly scheduler: Scheduler;
  private readonly passes: Passes;
  private readonly inputs: BatchInputs;
  private readonly programs = new Map<string, Program>();

  constructor(
    private readonly device: Device,
    readonly model: Model,
    private readonly settings: LearnerSettings,
  ) {
    const { method, batchSize, mean, std, clip = [-CAP, CAP] } = settings;
    const layout = new ArenaLayout(model, method === 'crown-ibp');
    let blocks = Math.min(
      batchSize / LANES,
      Math.floor(Math.min(ARENA_BYTES, device.info.maxBufferBytes) / layout.blockBytes),
    );
    if (blocks === 0) throw new InputError(`the network is too large to train with ${method} on this device`);
    while ((batchSize / LANES) % blocks !== 0) blocks--;

    const workspace = (this.workspace = device.workspace());
    try {
      const { size } = model.layers[0];
      const scalings = new Float32Array(2 * size).map((_, at) =>
        at % 2 ? 1 / (std?.[at >> 1] ?? 1) : (mean?.[at >> 1] ?? 0),
      );
      this.scheduler = new Scheduler(device);
      this.optimiser = new Optimiser(device, workspace, model.initial, { clipNorm: CLIP_NORM });
      this.arenas = new Arenas(device, workspace, layout, blocks);
      this.inputs = {
        samples: workspace.buffer(blocks * size * ROW_BYTES),
        labels: workspace.buffer(blocks * ROW_BYTES),
        settings: workspace.buffer(SETTINGS_BYTES),
        scalings: workspace.buffer(scalings),
        low: Math.max(clip[0], -CAP),
        high: Math.min(clip[1], CAP),
      };
      this.passes = new Passes(
        this.arenas,
        model,
        this.optimiser,
        this.inputs,
        usesAttack(method) || method === 'crown-ibp',
      );
    } catch (error) {
      workspace.dispose();
      throw error;
    }
  }

  /** Adds the gradient of the batch's total loss to the optimiser's. */
  accumulate(batch: SampleBatch, loss: LossSettings): Promise<BatchScore> {
    return this.run(batch, loss, true);
  }

  /** Only runs forward. `onPart` may read the arenas after each part of the batch. */
  score(batch: SampleBatch, loss: LossSettings, onPart?: () => Promise<void>): Promise<BatchScore> {
    return this.run(batch, loss, false, onPart);
  }

  step(rate: number): Promise<void> {
    return this.optimiser.step(rate, 1 / this.settings.batchSize);
  }

  set({ at }: Tensor, values: ArrayLike<number>): void {
    this.device.write(this.optimiser.parameters, Float32Array.from(values), 4 * at);
  }

  dispose(): void {
    this.workspace.dispose();
  }

  private planOf({ eps, kappa, beta, regulariser = 0, watchesClean }: LossSettings): Plan {
    const { method, attackSteps } = this.settings;
    if (eps === 0 || method === 'standard') return { clean: 'learned', bound: 'none', attackSteps: 0 };
    if (method === 'pgd') return { clean: 'learned', bound: 'none', attackSteps };
    const isNeeded = kappa > 0 || this.model.layers.some(({ norm }) => norm);
    const clean = isNeeded ? 'learned' : watchesClean ? 'watched' : 'absent';
    return {
      clean,
      bound: method === 'crown-ibp' && beta > 0 ? method : 'ibp',
      attackSteps: method === 'mtl-ibp' && clean !== 'absent' ? attackSteps : 0,
      isRegularised: regulariser > 0,
    };
  }

  private async run(batch: SampleBatch, loss: LossSettings, learns: boolean, onPart?: () => Promise<void>) {
    const { device, inputs, passes, arenas } = this;
    const plan = this.planOf(loss);
    const key = JSON.stringify([plan, learns]);
    if (!this.programs.has(key)) this.programs.set(key, passes.record(plan, learns));
    await device.run(passes.weights.refreshAll, 1);

    const [lanes, { size }] = [arenas.blocks * LANES, this.model.layers[0]];
    const settings = Float32Array.of(loss.eps, loss.kappa, loss.beta, 0, loss.regulariser ?? 0);
    const reads = [passes.scores, ...(plan.isRegularised ? [passes.regulariser.penalties] : [])];
    const totals = { loss: 0, wrong: 0, open: 0 };
    for (let first = 0; first < batch.labels.length; first += lanes) {
      new Uint32Array(settings.buffer)[3] = loss.seed + first;
      device.write(inputs.settings, settings);
      device.write(inputs.samples, batch.values.subarray(first * size, (first + lanes) * size));
      device.write(inputs.labels, batch.labels.subarray(first, first + lanes));
      const [scores, penalties = []] = await this.programs.get(key)!.run(this.scheduler, arenas.blocks, reads);
      for (let at = 0; at < penalties.length; at += PENALTY_FIELDS) totals.loss += penalties[at];
      for (let at = 0; at < SCORE_FIELDS * lanes; at += SCORE_FIELDS) {
        totals.loss += scores[at];
        totals.wrong += Number(!(scores[at + 1] > 0));
        totals.open += Number(!(scores[at + 2] > 0));
      }
      await onPart?.();
    }
    if (plan.attackSteps > 0 && plan.bound === 'none') return { loss: totals.loss, unsafe: totals.wrong };
    if (plan.attackSteps > 0) return { loss: totals.loss, unsafe: totals.open, attacked: totals.wrong };
    return {
      loss: totals.loss,
      misclassified: plan.clean === 'absent' ? undefined : totals.wrong,
      unsafe: plan.bound === 'none' ? undefined : totals.open,
    };
  }
}
