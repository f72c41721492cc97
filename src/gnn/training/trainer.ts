import type { Device } from '../../../runtime/device.js';
import type { Model } from '../model.js';
import { GRADIENT_PARTS, type Parameters } from '../tensor-store.js';
import { Optimiser } from '../../optim/optimiser.js';
import type { Metrics } from './batch-context.js';
import type { Scores } from './options.js';

const OPTIMISERS = {
  branching: { weightDecay: 1e-4, clipNorm: 1 },
  shortlist: { weightDecay: 1e-2, clipNorm: 1 },
  bounding: { weightDecay: 0, clipNorm: 1 },
} as const;

/** Scores each sample of a block. It adds to the gradients if `weights` has a buffer for them. */
export type Loss<Block> = (block: Block, weights: Parameters) => Promise<Metrics[]>;

/** A GNN's weights on a device, and passes over blocks of samples. A block fills at most `groups` groups of lanes. */
export class Trainer<Block> {
  readonly optimiser: Optimiser;
  private readonly weights: Record<'fixed' | 'trained', Parameters>;

  constructor(
    device: Device,
    { architecture, parameters: first }: Model,
    private readonly loss: Loss<Block>,
    groups = 1,
  ) {
    const options = { ...OPTIMISERS[architecture.role], copies: groups * GRADIENT_PARTS };
    this.optimiser = new Optimiser(device, device.workspace(), first, options);
    const { parameters, gradients, stride } = this.optimiser;
    this.weights = { fixed: { parameters }, trained: { parameters, gradients, stride } };
  }

  /** One step for each block. `rateAt` is given the fraction of the blocks that is done. */
  async train(
    blocks: readonly Block[],
    rateAt: (part: number) => number,
    onDone: (done: number) => void,
  ): Promise<Scores> {
    const allMetrics: Metrics[] = [];
    for (const [index, block] of blocks.entries()) {
      const metrics = await this.loss(block, this.weights.trained);
      allMetrics.push(...metrics);
      await this.optimiser.step(rateAt(index / blocks.length), 1 / metrics.length);
      onDone(index + 1);
    }
    return scoresOf(allMetrics);
  }

  async evaluate(blocks: readonly Block[]): Promise<Scores | undefined> {
    const allMetrics: Metrics[] = [];
    for (const block of blocks) allMetrics.push(...(await this.loss(block, this.weights.fixed)));
    return allMetrics.length > 0 ? scoresOf(allMetrics) : undefined;
  }
}

function scoresOf(allMetrics: readonly Metrics[]): Scores {
  const mean = (of: (metrics: Metrics) => number): number =>
    allMetrics.reduce((sum, metrics) => sum + of(metrics), 0) / allMetrics.length;
  return {
    loss: mean(({ loss }) => loss),
    accuracy: mean(({ matches }) => Number(matches)),
    share: mean(({ relativeGain }) => relativeGain),
  };
}
