// The host's side of shaders/pool/record.part.wgsl.
import { DeviceError } from '../../../runtime/device.js';
import { ADAPTIVE } from '../../bounds/lanes.js';
import type { BoundedNetwork } from '../../bounds/specialise.js';
import { ADAPTIVE_SLOPE } from '../../proof/certificate.js';
import type { Saved, SavedDuals } from '../tree/subdomain.js';

const Word = { tag: 0, count: 1, duals: 2 } as const;

export interface RecordKind {
  /** Whether the duals are those of the Planet decomposition. */
  readonly planet: boolean;
  /** Whether subdomains have intermediate bounds of their own. */
  readonly ownBounds: boolean;
}

/** The duals and bounds that a round left on the device for one subdomain. Its children share them. */
export class PoolRecord implements Saved {
  /** Present once the pool has fetched them. */
  contents?: Saved;
  /** Those who hold it. Its slot is free again when the last of them releases it. */
  users = 1;
  /** The most unstable ReLUs in any one layer, where the record has its own bounds. */
  unstable?: number;

  constructor(
    /** −1 once it has been spilled or freed. */
    public slot: number,
    readonly tag: number,
    /** How many of its entries are constraints, and how many splits. */
    readonly rows: number,
    readonly splits: number,
  ) {}

  get duals(): SavedDuals {
    return this.fetched().duals;
  }

  get neuronBounds(): Float32Array | undefined {
    return this.fetched().neuronBounds;
  }

  private fetched(): Saved {
    if (!this.contents) throw new DeviceError('faulty', "a subdomain's record did not come back from the device");
    return this.contents;
  }
}

/** Where the parts of a record are, in words. */
export class RecordLayout {
  readonly dualWords: number;
  readonly firstBound: number;
  readonly firstEntry: number;
  private readonly units: number;

  constructor(
    private readonly root: BoundedNetwork,
    readonly kind: RecordKind,
  ) {
    const { units, neurons } = root.network;
    this.units = units;
    this.dualWords = kind.planet ? units : Math.ceil(units / 4);
    this.firstBound = Word.duals + this.dualWords;
    this.firstEntry = this.firstBound + (kind.ownBounds ? 2 * neurons : 0);
  }

  /** A record with no entries. Duals that `saved` lacks are adaptive, and bounds are the root's. */
  encode({ duals: { slopes, coefficients }, neuronBounds }: Saved, tag: number): Uint32Array {
    const { firstBound, firstEntry, kind, root } = this;
    const words = new Uint32Array(firstEntry);
    const floats = new Float32Array(words.buffer);
    words[Word.tag] = tag;
    if (kind.planet) floats.fill(ADAPTIVE, Word.duals, firstBound).set(coefficients ?? [], Word.duals);
    else new Uint8Array(words.buffer, 4 * Word.duals, this.units).fill(ADAPTIVE_SLOPE).set(slopes);
    for (let neuron = 0, at = firstBound; at < firstEntry; neuron++) {
      floats[at++] = neuronBounds ? neuronBounds[2 * neuron] : root.lower[neuron];
      floats[at++] = neuronBounds ? neuronBounds[2 * neuron + 1] : root.upper[neuron];
    }
    return words;
  }

  /** Nothing unless the words are that record's: the round that was to write it may have failed. */
  decode(words: Uint32Array, { tag, rows, splits }: PoolRecord): Saved | undefined {
    if (words[Word.tag] !== tag || words[Word.count] !== rows + splits) return undefined;
    const { firstBound, firstEntry, kind } = this;
    const floats = new Float32Array(words.buffer, words.byteOffset, words.length);
    const multipliers: number[] = [];
    for (let entry = 0; entry < rows + splits; entry++) multipliers.push(floats[firstEntry + 2 * entry + 1]);
    return {
      duals: {
        slopes: new Uint8Array(words.buffer, words.byteOffset + 4 * Word.duals, kind.planet ? 0 : this.units).slice(),
        coefficients: kind.planet ? floats.slice(Word.duals, firstBound) : undefined,
        weights: multipliers.splice(0, rows),
        multipliers,
      },
      neuronBounds: kind.ownBounds ? floats.slice(firstBound, firstEntry) : undefined,
    };
  }
}
