import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { sep } from 'node:path';
import { fromRoot } from './paths.js';

/** A queue's workers must run the same code as its coordinator, on whatever system that was built. */
export function writeBuildId() {
  const hash = createHash('sha256');
  const files = readdirSync(fromRoot('src'), { recursive: true }).map((file) => file.replaceAll(sep, '/'));
  for (const file of files.filter((name) => name.endsWith('.ts')).sort())
    hash.update(readFileSync(fromRoot(`src/${file}`), 'utf8').replaceAll('\r', ''));
  writeFileSync(fromRoot('dist/build-id'), hash.digest('hex').slice(0, 16));
}
