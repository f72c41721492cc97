import { existsSync } from 'node:fs';
import { sha256Hex } from '../base/hash.js';
import type { Dataset } from '../formats/data/dataset.js';
import { InputError } from '../base/errors.js';
import { checkWritable } from '../base/atomic-file.js';
import { loadCheckpoint, saveCheckpoint, type LoadedCheckpoint } from '../optim/checkpoint.js';
import { stateFrom, stateTensors, type Optimiser } from '../optim/optimiser.js';
import type { History } from './history.js';
import type { Model } from './model.js';
import { INITIALISATIONS, type Initialisation } from './names.js';

const FORMAT = { kind: 'training checkpoint', version: 2 };
/** Version 1 had no choice of these. */
const IMPLIED_BY_VERSION_1 = { init: 'uniform', regulariser: 0 };
/** A data set's fingerprint covers all its labels and this many samples. */
const HASHED_SAMPLES = 256;

/** What a run depends on, by name. The values are whatever JSON can hold. */
export type Identity = Readonly<Record<string, unknown>>;

interface Details {
  readonly identity: Identity;
  readonly steps: number;
  readonly history: History;
}

const hashOf = (parts: readonly (string | ArrayBufferView)[]): string => sha256Hex(...parts).slice(0, 16);

/** Hashes of the initial network and of the data. */
export function fingerprints({ layers, initial }: Model, dataset: Dataset): Identity {
  const outline = layers.map(({ size, terms, activation }) => [
    size,
    terms.map(({ source }) => source),
    activation?.name,
  ]);
  const count = Math.min(dataset.count, HASHED_SAMPLES);
  const samples = Array.from({ length: count }, (_, at) => dataset.sample(Math.floor((at * dataset.count) / count)));
  return { data: hashOf([dataset.labels, ...samples]), network: hashOf([JSON.stringify(outline), initial]) };
}

export type SavedRun = LoadedCheckpoint<Details>;

/** The checkpoint, if the file exists. A path that cannot be written fails now, not after an epoch. */
export async function readSavedRun(path: string): Promise<SavedRun | undefined> {
  checkWritable(path);
  if (!existsSync(path)) return undefined;
  const saved = await loadCheckpoint<Details>(path, FORMAT);
  const identity = { ...(saved.version === 1 && IMPLIED_BY_VERSION_1), ...saved.details.identity };
  return { ...saved, details: { ...saved.details, identity } };
}

export const initOf = ({ details }: SavedRun): Initialisation | undefined =>
  INITIALISATIONS.find((init) => init === details.identity.init);

/** The checkpoint of one run. It never replaces a file that is anything else. */
export class CheckpointFile {
  constructor(
    private readonly path: string,
    private readonly identity: Identity,
    private readonly optimiser: Optimiser,
  ) {}

  /** Restores the optimiser from what the file held, if that is of this run. */
  resume(checkpoint: SavedRun): History {
    const { path, optimiser } = this;
    const { identity, steps, history } = checkpoint.details;
    for (const [name, value] of Object.entries(this.identity)) {
      const [theirs, ours] = [identity[name], value].map((each) => JSON.stringify(each) ?? 'not given');
      if (theirs === ours) continue;
      const difference = /^(data|network)$/.test(name) ? `the ${name} differed` : `${name} was ${theirs}, not ${ours}`;
      throw new InputError(`it is from another run: ${difference}; repeat that run, or name a new checkpoint`, path);
    }
    optimiser.restore(stateFrom(checkpoint, optimiser.count, steps));
    return history;
  }

  async save(history: History): Promise<void> {
    const state = await this.optimiser.state();
    const details: Details = { identity: this.identity, steps: state.steps, history };
    saveCheckpoint(this.path, FORMAT, { tensors: stateTensors(state), details });
  }
}
