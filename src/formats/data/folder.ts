// Decides which of a folder's files are the data set.
import { join } from 'node:path';
import { InputError } from '../../errors.js';
import { listFolder, namesDataFile, namesLabels, showNames, splitOf, withoutGzipTwins, type Split } from './names.js';

export type FolderContent =
  { readonly kind: 'cifar'; readonly paths: readonly string[] } | { readonly kind: 'file'; readonly path: string };

const CIFAR_BATCH = /^(test_batch|data_batch_\d+)\.bin(\.gz)?$/;

export async function findInFolder(path: string, split: Split | undefined): Promise<FolderContent> {
  const files = withoutGzipTwins((await listFolder(path)).files);
  const batches = files.filter((name) => CIFAR_BATCH.test(name));
  if (batches.length > 0) {
    const chosen = ofSplit(batches, split, path).sort(new Intl.Collator('en', { numeric: true }).compare);
    return { kind: 'cifar', paths: chosen.map((name) => join(path, name)) };
  }
  const candidates = files.filter((name) => namesDataFile(name) && !namesLabels(name) && !/\.txt$/i.test(name));
  if (candidates.length === 0) throw new InputError('found no data set in this folder', path);
  const chosen = ofSplit(candidates, split, path);
  if (chosen.length > 1) throw new InputError(`the data set could be any of ${showNames(chosen)}; name one`, path);
  return { kind: 'file', path: join(path, chosen[0]) };
}

/** Names that tell no split will do when none was asked for; training data never stands in for test data. */
function ofSplit(names: readonly string[], split: Split | undefined, folder: string): string[] {
  const named = names.filter((name) => splitOf(name) === (split ?? 'test'));
  const chosen = named.length > 0 || split ? named : names.filter((name) => !splitOf(name));
  if (chosen.length > 0) return chosen;
  throw new InputError(`found no ${split ?? 'test'} split among ${showNames(names)}`, folder);
}
