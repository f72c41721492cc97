import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** CI names the programs whose absence is a failure, not a reason to skip. */
const required = (process.env.WGVERIFY_REQUIRE ?? '').split(',');

/** The path of a program on PATH. If there is none, it marks the test as skipped and returns nothing. */
export function findProgram(t, name) {
  const path = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find((candidate) => existsSync(candidate));
  if (path) return path;
  if (required.includes(name)) throw new Error(`${name} is required, and is not on PATH`);
  t.pass(name, { skip: `${name} is not installed` });
}
