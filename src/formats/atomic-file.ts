import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { InputError } from '../errors.js';
import { describeFileError } from './source.js';

/** A file that appears whole or not at all. Until `commit`, whatever was at its path stays as it is. */
export class AtomicFile {
  /** Absent for a device or pipe such as /dev/stdout, which is written to directly. */
  private readonly move?: { readonly from: string; readonly to: string };
  private descriptor?: number;

  constructor(private readonly path: string) {
    const existing = this.attempt(() => fs.statSync(path, { throwIfNoEntry: false }));
    if (existing?.isDirectory()) throw new InputError('cannot write: is a folder, not a file', path);
    if (!existing || existing.isFile()) {
      const to = existing ? fs.realpathSync(path) : path;
      this.move = { from: `${to}.${randomBytes(4).toString('hex')}.partial`, to };
    }
    this.descriptor = this.attempt(() => fs.openSync(this.move?.from ?? path, this.move ? 'wx' : 'w'));
  }

  write(data: Uint8Array | string): void {
    this.attempt(() => fs.writeFileSync(this.descriptor!, data));
  }

  commit(): void {
    const { move } = this;
    this.attempt(() => {
      if (move) fs.fsyncSync(this.descriptor!);
      this.close();
      if (move) fs.renameSync(move.from, move.to);
    });
  }

  /** Does nothing after `commit`. */
  discard(): void {
    this.close();
    if (this.move) fs.rmSync(this.move.from, { force: true });
  }

  private close(): void {
    const { descriptor } = this;
    this.descriptor = undefined;
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }

  private attempt<Result>(action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      throw new InputError(`cannot write: ${describeFileError(error)}`, this.path);
    }
  }
}
