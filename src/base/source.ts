import { readFileSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { InputError, isFailedAllocation } from './errors.js';
import { gunzip } from './gunzip.js';

/** A path, or a file's content. Either may be gzipped. */
export type Source = string | Uint8Array;

export const isSource = (value: unknown): value is Source => typeof value === 'string' || value instanceof Uint8Array;

export interface LoadedFile {
  /** For messages: the path, or what the content was given as. */
  readonly name: string;
  readonly path?: string;
  /** The content, decompressed. */
  readonly bytes: Uint8Array;
}

export const MAX_FILE_BYTES = 2 ** 29 - 2 ** 20;
/** A network is never made into a string, and so may be larger. */
const MAX_NETWORK_BYTES = 2 ** 31 - 1;
/** A file up to this size is read without a turn of the event loop. */
export const SMALL_FILE_BYTES = 2 ** 23;

const FILE_PROBLEMS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or folder',
  ENOTDIR: 'no such file or folder',
  EISDIR: 'is a folder, not a file',
  EACCES: 'permission denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file is larger than the system allows',
};

/** False for a path that cannot be looked at: reading it as a file gives the reason. */
export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

export function describeFileError(error: unknown): string {
  const { code, message } = error as NodeJS.ErrnoException;
  return FILE_PROBLEMS[code ?? ''] ?? message;
}

/** Reads and decompresses a user's file. `role` is what it should hold, such as `network`. */
export async function loadFile(source: Source, role: string): Promise<LoadedFile> {
  const path = typeof source === 'string' ? source : undefined;
  const name = path ?? `the ${role}`;
  if (path === undefined && !ArrayBuffer.isView(source)) throw new InputError(`${name} must be a path or a Uint8Array`);
  const limit = role === 'network' ? MAX_NETWORK_BYTES : MAX_FILE_BYTES;
  const bytes = await decompress(typeof source === 'string' ? await readLimited(source, limit) : source, name, limit);
  if (bytes.length > limit) throw tooLarge(name, limit);
  if (bytes.length === 0) throw new InputError('the file is empty', name);
  if (startsWith(bytes, 'version https://git-lfs')) {
    throw new InputError(`this is a Git LFS pointer, not the ${role}; run "git lfs pull"`, name);
  }
  return { name, path, bytes };
}

export function startsWith(bytes: Uint8Array, prefix: string): boolean {
  return [...prefix].every((character, index) => bytes[index] === character.charCodeAt(0));
}

async function readLimited(path: string, limit: number): Promise<Uint8Array> {
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= SMALL_FILE_BYTES) return readFileSync(path);
    if (stats.size <= limit) return await readFile(path);
  } catch (error) {
    if (isFailedAllocation(error)) throw error;
    throw new InputError(describeFileError(error), path);
  }
  throw tooLarge(path, limit);
}

async function decompress(bytes: Uint8Array, name: string, limit: number): Promise<Uint8Array> {
  if (!startsWith(bytes, '\x1f\x8b')) return bytes;
  try {
    return await gunzip(bytes, limit);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(name, limit);
    if (isFailedAllocation(error)) throw error;
    throw new InputError(`the gzip data is truncated or damaged (${(error as Error).message})`, name);
  }
}

function tooLarge(name: string, limit: number): InputError {
  return new InputError(`the file is larger than the limit of ${Math.round(limit / 2 ** 20)} MiB`, name);
}
