import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const folder = new URL('../../../shared/', import.meta.url);

/** A file of the optional benchmark collection beside the checkout. */
export function sharedPath(relative) {
  const path = fileURLToPath(new URL(relative, folder));
  return existsSync(path) ? path : `${path}.gz`;
}

/** Test options that skip where the collection is absent. */
export const needsShared = { skip: existsSync(folder) ? false : 'no ../shared folder with benchmark data' };
