import { createReadStream } from 'node:fs';
import { createGunzip, gzipSync } from 'node:zlib';
import { InputError } from '../base/errors.js';
import { AtomicFile } from '../base/atomic-file.js';
import { describeFileError, startsWith, type Source } from '../base/source.js';
import { decodeStep, encodeHeader, encodeStep, FINGERPRINT_BYTES, HEADER_BYTES, InvalidProof } from './codec.js';
import { MAX_STEP_BYTES, PROOF_MAGIC, PROOF_VERSION } from './codec.js';
import type { ProofSink, ProofStep } from './steps.js';

const MEMBER_BYTES = 2 ** 20;
const READ_BYTES = 2 ** 17;

/** Streams a proof to disk as a run of gzip members, which together are one gzip file. */
export class ProofWriter implements ProofSink {
  private readonly file: AtomicFile;
  private pending: Buffer[];
  private pendingBytes = 0;

  constructor(path: string, fingerprint: Uint8Array) {
    this.file = new AtomicFile(path);
    this.pending = [encodeHeader(fingerprint)];
  }

  write(step: ProofStep): void {
    const bytes = encodeStep(step);
    this.pending.push(bytes);
    this.pendingBytes += bytes.length;
    if (this.pendingBytes >= MEMBER_BYTES) this.flush();
  }

  commit(): void {
    this.pending.push(encodeStep({ kind: 'end' }));
    this.flush();
    this.file.commit();
  }

  discard(): void {
    this.file.discard();
  }

  private flush(): void {
    this.file.write(gzipSync(Buffer.concat(this.pending), { level: 2 }));
    this.pending = [];
    this.pendingBytes = 0;
  }
}

function* piecesOf(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += READ_BYTES) yield bytes.subarray(at, at + READ_BYTES);
}

/**
 * Gives all that was unpacked before it throws. A pipeline would drop what is still in its buffers, and which fault of
 * a damaged file is found first would then depend on timing.
 */
async function* gunzipped(source: Source): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: MEMBER_BYTES });
  const unpacked: Buffer[] = [];
  let wake = (): void => undefined;
  gunzip.on('data', (chunk: Buffer) => unpacked.push(chunk));
  gunzip.on('error', () => undefined).on('close', () => wake());
  async function* after(action: (done: () => void) => void): AsyncGenerator<Buffer> {
    if (!gunzip.destroyed) await new Promise<void>((resolve) => action((wake = () => resolve())));
    yield* unpacked.splice(0);
    if (gunzip.errored) throw gunzip.errored;
  }
  try {
    const pieces =
      typeof source === 'string' ? createReadStream(source, { highWaterMark: READ_BYTES }) : piecesOf(source);
    for await (const piece of pieces) yield* after((done) => gunzip.write(piece, done));
    yield* after(() => gunzip.end());
  } finally {
    gunzip.destroy();
  }
}

/** Reads a proof step by step, in constant memory. `onVersion` is awaited before the first step. */
export async function* readProof(
  source: Source,
  fingerprint: Uint8Array,
  onVersion?: (version: number) => Promise<void>,
): AsyncGenerator<ProofStep> {
  const name = typeof source === 'string' ? source : 'the proof';
  const chunks = gunzipped(source);
  let held: Buffer = Buffer.alloc(0);
  let started = false;

  const fill = async (length: number): Promise<boolean> => {
    const parts = [held];
    for (let have = held.length; have < length; have += parts.at(-1)!.length) {
      const next = await chunks.next().catch((error: NodeJS.ErrnoException): never => {
        if (!error.code?.startsWith('Z_')) throw new InputError(describeFileError(error), name);
        throw started
          ? new InvalidProof('the file is truncated or damaged')
          : new InputError('this is not a proof, or it is damaged: a proof is a gzip file', name);
      });
      if (next.done) break;
      parts.push(next.value);
    }
    held = Buffer.concat(parts);
    return held.length >= length;
  };
  const take = (length: number): Buffer => {
    const bytes = held.subarray(0, length);
    held = held.subarray(length);
    return bytes;
  };

  try {
    if (!(await fill(HEADER_BYTES)) || !startsWith(take(PROOF_MAGIC.length), PROOF_MAGIC)) {
      throw new InputError('this is not a proof', name);
    }
    started = true;
    const version = take(4).readUInt32LE();
    if (version < 1) throw new InputError('the proof is damaged: it has format version 0', name);
    if (version > PROOF_VERSION)
      throw new InputError(`the proof has format version ${version}; update wgverify to read it`, name);
    await onVersion?.(version);
    if (!take(FINGERPRINT_BYTES).equals(fingerprint)) throw new InvalidProof('it was made for another network');
    let step = 1;
    for (; held.length >= 4 || (await fill(4)); step++) {
      const length = take(4).readUInt32LE();
      if (length > MAX_STEP_BYTES || (held.length < length && !(await fill(length))))
        throw new InvalidProof(`step ${step} is cut short`);
      yield decodeStep(take(length));
    }
    if (held.length > 0) throw new InvalidProof(`step ${step} is cut short`);
  } finally {
    await chunks.return(undefined);
  }
}
