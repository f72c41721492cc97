import { existsSync } from 'node:fs';
import { sha256Hex } from '../../base/hash.js';
import { loadCheckpoint, saveCheckpoint } from '../../optim/checkpoint.js';
import { stateFrom, stateTensors, type OptimiserState } from '../../optim/optimiser.js';
import { Random } from '../../base/random.js';
import { OutputFolder } from '../../base/output-folder.js';
import type { Epoch } from './options.js';

const FORMAT = { kind: 'GNN checkpoint', version: 1 } as const;

/** The state of training after an epoch. */
export interface TrainingState {
  readonly optimiser: OptimiserState;
  readonly epochs: readonly Epoch[];
  /** The parameters after the best epoch of the latest aggregation. */
  readonly best: Float32Array;
  /** The parameters that each aggregation after the first drew its samples with. Stored as `gatherer.N`. */
  readonly samplingWeights: readonly Float32Array[];
}

export interface SampleFile<Samples> {
  save(path: string, samples: Samples): void;
  load(path: string): Promise<Samples>;
}

/** A short hash of everything that a stored result depends on. */
export function digestOf(...parts: readonly unknown[]): string {
  return sha256Hex(...parts.map((part) => (ArrayBuffer.isView(part) ? part : JSON.stringify(part ?? null)))).slice(
    0,
    20,
  );
}

/** For gathering the samples that are kept under this digest. */
export const randomFor = (digest: string): Random => new Random(Number.parseInt(digest.slice(0, 8), 16));

/**
 * What `learn` keeps between calls. Each file is named by a digest, so none is ever taken for another's, and a run
 * with other sizes reuses the samples. Without a path, nothing is kept.
 */
export class CheckpointFolder {
  private readonly folder?: OutputFolder;

  constructor(path?: string) {
    this.folder = path === undefined ? undefined : new OutputFolder(path, true);
  }

  /** One property's samples: those that are kept under this digest, or else newly gathered ones. */
  async samples<Samples>(digest: string, file: SampleFile<Samples>, gather: () => Promise<Samples>): Promise<Samples> {
    const path = this.folder?.pathOf(`samples-${digest}.safetensors`);
    if (path && existsSync(path)) return file.load(path);
    const samples = await gather();
    if (path) file.save(path, samples);
    return samples;
  }

  async progress(digest: string, count: number): Promise<TrainingState | undefined> {
    const path = this.progressPath(digest);
    if (!path || !existsSync(path)) return undefined;
    const file = await loadCheckpoint<{ steps: number; epochs: Epoch[]; gatherers: number }>(path, FORMAT);
    const { steps, epochs, gatherers } = file.details;
    return {
      optimiser: stateFrom(file, count, steps),
      epochs,
      best: file.values('best', count),
      samplingWeights: Array.from({ length: gatherers }, (_, index) => file.values(`gatherer.${index}`, count)),
    };
  }

  save(digest: string, { optimiser, epochs, best, samplingWeights }: TrainingState): void {
    const path = this.progressPath(digest);
    const tensors = stateTensors(optimiser).set('best', { shape: [best.length], values: best });
    samplingWeights.forEach((values, index) => tensors.set(`gatherer.${index}`, { shape: [values.length], values }));
    const details = { steps: optimiser.steps, epochs, gatherers: samplingWeights.length };
    if (path) saveCheckpoint(path, FORMAT, { tensors, details });
  }

  private progressPath(digest: string): string | undefined {
    return this.folder?.pathOf(`training-${digest}.safetensors`);
  }
}
