import { stat } from 'node:fs/promises';
import type { Dataset } from '../../data/dataset.js';
import { InputError } from '../../errors.js';
import { loadFile, type LoadedFile } from '../source.js';
import { readCifar } from './cifar.js';
import { detectFormat } from './detect.js';
import { findInFolder } from './folder.js';
import { readIdx } from './idx.js';
import { labelsOfArray } from './label-values.js';
import { findLabelsBeside } from './names.js';
import { counted, toDataset } from './samples.js';

export interface DatasetOptions {
  /** The file of labels, where the samples' file has none and its name does not lead to it. */
  readonly labels?: string;
  /** Which part of a folder to read; the test split by default. */
  readonly split?: 'test' | 'train';
  /** Keeps only this many samples, the first. */
  readonly limit?: number;
}

/** Reads labelled samples from a file or a folder. */
export async function readDataset(path: string, options: DatasetOptions = {}): Promise<Dataset> {
  const { labels, split, limit = Infinity } = options;
  if (!(limit >= 1 && Math.floor(limit) === limit)) {
    throw new InputError(`the number of samples must be a whole number of at least 1, not ${limit}`);
  }
  if ((await stat(path).catch(() => undefined))?.isDirectory()) {
    const content = await findInFolder(path, split);
    if (content.kind === 'cifar') return readCifar(loadEach(content.paths), limit);
    path = content.path;
  }
  const file = await loadFile(path, 'data set');
  const format = detectFormat(file);
  if (format === 'cifar') return readCifar([file], limit);
  if (format !== 'idx') throw new InputError('only idx and CIFAR-10 binary files are supported', path);
  const array = readIdx(file);
  const labelsPath = labels ?? (await findLabelsBeside(path));
  if (labelsPath === undefined) throw new InputError('found no labels file beside it; name one', path);
  const labelsFile = await loadFile(labelsPath, 'labels');
  if (detectFormat(labelsFile) !== 'idx') throw new InputError('the labels are not an idx file', labelsPath);
  const all = labelsOfArray(readIdx(labelsFile));
  if (all.length !== array.shape[0]) {
    throw new InputError(`has ${counted(all.length, 'label')}, but ${path} has ${array.shape[0]}`, labelsPath);
  }
  return toDataset(array.samples(limit), all.slice(0, limit));
}

async function* loadEach(paths: readonly string[]): AsyncGenerator<LoadedFile> {
  for (const path of paths) yield await loadFile(path, 'data set');
}
