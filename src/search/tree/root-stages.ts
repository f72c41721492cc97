import type { Scheduler } from '../../../runtime/scheduler.js';
import { foldOutput } from '../../bounds/fold-output.js';
import { Root } from '../../bounds/root.js';
import { specialise, unbounded, type BoundedNetwork } from '../../bounds/specialise.js';
import { CAP } from '../../device/layout/buffers.js';
import type { GeneratedImage } from '../../device/layout/receptive-fields.js';
import { roundOutward } from '../../device/layout/rounding.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import type { Box, Constraint } from '../../model/property/property.js';
import type { ProofTree } from './proof-tree.js';

/**
 * One step from a task's whole network to the one that is searched: the bounds known then, and the rows still wanted.
 */
export interface PruningStep {
  readonly lower: Float32Array;
  readonly upper: Float32Array;
  readonly rows?: readonly number[];
}

/** A network with a last layer for the constraints, on a box. Nothing is known yet of its neurons. */
export function wholeNetwork(
  network: LayeredNetwork,
  constraints: readonly Constraint[],
  box: Box<Float64Array>,
): BoundedNetwork {
  return unbounded(network.withConstraints(constraints), roundOutward(box), CAP);
}

export function pruned(bounded: BoundedNetwork, { lower, upper, rows }: PruningStep): BoundedNetwork {
  const specialised = specialise({ ...bounded, lower, upper });
  return rows ? foldOutput(specialised, rows) : specialised;
}

/** The root of a search on a device, as its bounds are tightened and its stable ReLUs pruned in turn. */
export class RootStages {
  readonly steps: PruningStep[] = [];
  root: Root;

  /** `shape` is that of the file's input. A tree is told of each network, and its proof of each bound. */
  constructor(
    private readonly scheduler: Scheduler,
    first: BoundedNetwork,
    private readonly shape: readonly number[],
    private readonly tree?: ProofTree,
    private readonly generated?: GeneratedImage,
  ) {
    this.root = this.load(first);
  }

  /** Drops what the bounds so far make needless. Given `rows`, no other row of the last layer is kept. */
  prune(rows?: readonly number[]): Root {
    const { bounded } = this.root;
    const { lower, upper } = bounded;
    this.root.dispose();
    // Copied, since a network that is too large to prune keeps its arrays, and they are tightened further.
    this.steps.push({ lower: lower.slice(), upper: upper.slice(), rows });
    return (this.root = this.load(pruned(bounded, { lower, upper, rows })));
  }

  /** Lays the same network out on the device that the scheduler has now. It claims nothing, as its bounds are known. */
  async reload(): Promise<Root> {
    this.root.dispose();
    this.root = Root.load(this.scheduler, this.root.bounded, this.shape, undefined, this.generated);
    await this.root.tighten('interval');
    return this.root;
  }

  dispose(): void {
    this.root.dispose();
  }

  private load(bounded: BoundedNetwork): Root {
    this.tree?.searching(bounded);
    return Root.load(this.scheduler, bounded, this.shape, this.tree?.proof, this.generated);
  }
}
