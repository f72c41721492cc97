// The properties that a GNN learns from.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../base/errors.js';
import { isFolder, loadFile, type Source } from '../../base/source.js';
import { fingerprintOf, readProblem } from '../../formats/problem.js';
import { readNetwork } from '../../formats/network.js';
import type { Problem } from '../../model/problem.js';
import { digestOf } from './folder.js';

export interface Subject {
  readonly name: string;
  readonly problem: Problem;
  /** Of the network and the property. */
  readonly digest: string;
}

const PROPERTY_FILE = /\.vnnlib(\.gz)?$/i;

/** One property in this many is held out for validation. */
const HOLD_OUT = 8;

export const isHeldOut = (index: number, count: number): boolean =>
  count > 1 && index % HOLD_OUT === Math.min(HOLD_OUT, count) - 1;

/** A folder stands for its VNN-LIB files, in the order of their names. */
export function propertyFiles<Given extends Source>(given: readonly Given[]): (Given | string)[] {
  return given.flatMap((source): (Given | string)[] => {
    if (typeof source !== 'string' || !isFolder(source)) return [source];
    const names = readdirSync(source).filter((name) => PROPERTY_FILE.test(name) && !name.startsWith('.'));
    if (names.length === 0) throw new InputError('this folder has no .vnnlib files', source);
    return names.sort().map((name) => join(source, name));
  });
}

/** Reads all before training starts. Duplicates are dropped, so that none is in both training and validation. */
export async function readSubjects(
  network: Source,
  properties: readonly Source[],
  signal?: AbortSignal,
): Promise<Subject[]> {
  const read = await readNetwork(network);
  const fingerprint = await fingerprintOf(network);
  const subjects = new Map<string, Subject>();
  for (const source of propertyFiles(properties)) {
    signal?.throwIfAborted();
    const problem = await readProblem(read, source);
    const nonlinearity = problem.network.layers.find((layer) => layer.nonlinearity)?.nonlinearity;
    if (nonlinearity) {
      const file = typeof network === 'string' ? network : 'the network';
      throw new InputError(
        `the GNNs learn on piecewise-linear networks only, and this one has ${nonlinearity.name}`,
        file,
      );
    }
    const { name, bytes } = await loadFile(source, 'property');
    const digest = digestOf(fingerprint, bytes);
    subjects.set(digest, { name, problem, digest });
  }
  return [...subjects.values()];
}
