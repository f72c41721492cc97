// Reads the files that the package ships, by their path from its root. The browser's build embeds them instead.
import { readdirSync, readFileSync } from 'node:fs';

const ROOT = new URL('../../../', import.meta.url);

export function packagedText(path: string): string {
  return readFileSync(new URL(path, ROOT), 'utf8');
}

/** The read itself is synchronous, since starting Node's thread pool takes longer. */
export function packagedBytes(path: string): Promise<Uint8Array> {
  return new Promise((resolve) => resolve(readFileSync(new URL(path, ROOT))));
}

export function packagedFolder(path: string): string[] {
  return readdirSync(new URL(path, ROOT));
}
