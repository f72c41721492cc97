// Deno, whose WebGPU is wgpu with naga, on Mesa's lavapipe: a second implementation beside Dawn.
import { execFile } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../../', import.meta.url));
const DRIVERS = '/usr/share/vulkan/icd.d';
const TAP = new URL('deno-tap.js', import.meta.url).href;
const IMPORTS = `data:application/json,${encodeURIComponent(JSON.stringify({ imports: { tap: TAP } }))}`;

const firstIn = (folder, pattern) =>
  (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name))[0];

/** The npm package `deno` installs the program as one of `@deno/*`. `WGVERIFY_DENO` names another. */
const PROGRAM = process.env.WGVERIFY_DENO ?? join(firstIn(join(ROOT, 'node_modules/@deno'), /^linux-/) ?? ROOT, 'deno');
const LAVAPIPE = firstIn(DRIVERS, /^lvp_icd(\.\w*64)?\.json$/);

/** What is missing, if anything. */
export const lacksDeno = !existsSync(PROGRAM)
  ? 'the npm package deno is not installed for Linux'
  : !LAVAPIPE && 'lavapipe is not installed (Debian: mesa-vulkan-drivers)';

/** Runs a script of the checkout. Its `tap` is deno-tap.js. */
export function runInDeno(script, args = []) {
  const flags = [
    '--allow-all',
    '--no-config',
    '--no-lock',
    '--no-remote',
    '--unstable-webgpu',
    '--node-modules-dir=manual',
  ];
  const env = {
    XDG_RUNTIME_DIR: tmpdir(),
    ...process.env,
    VK_ICD_FILENAMES: LAVAPIPE,
    DENO_WEBGPU_BACKEND: 'vulkan',
    DENO_NO_UPDATE_CHECK: '1',
    NO_COLOR: '1',
    LD_LIBRARY_PATH: '',
  };
  return new Promise((resolve) =>
    execFile(
      PROGRAM,
      ['run', ...flags, `--import-map=${IMPORTS}`, join(ROOT, script), ...args],
      { cwd: ROOT, env, maxBuffer: 2 ** 26 },
      (error, stdout, stderr) => resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    ),
  );
}
