import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ENDLESS, KNOWN } from './small-instances.js';

const MAIN = fileURLToPath(new URL('../../dist/bin/wgverify.js', import.meta.url));

const INSTANCES = {
  'net.onnx': Buffer.from(KNOWN.sat.network),
  'sat.vnnlib': KNOWN.sat.property,
  'unsat.vnnlib': KNOWN.unsat.property,
  'hard.onnx': Buffer.from(ENDLESS.network),
  'hard.vnnlib': ENDLESS.property,
};

/** A folder with the small instances and `files`, and a shell in it where `$WGVERIFY` is the program. */
export function workingFolder(t, files = {}) {
  const cwd = t.testdir({ ...INSTANCES, ...files });
  const env = { ...process.env, NODE_BINARY: process.execPath, MAIN };
  const shell = (line) => {
    // The test runner adds its loaders to every child's NODE_OPTIONS.
    const child = spawn('sh', ['-c', `unset NODE_OPTIONS; ${line.replace('$WGVERIFY', '"$NODE_BINARY" "$MAIN"')}`], {
      cwd,
      env,
    });
    const output = { stdout: '', stderr: '' };
    for (const stream in output) child[stream].on('data', (text) => (output[stream] += text));
    const ended = new Promise((resolve) => child.on('close', (status) => resolve({ status, ...output })));
    return Object.assign(ended, { child, output });
  };
  return {
    shell,
    wgverify: (args) => shell(`exec $WGVERIFY ${args}`),
    /** The text of each file that is not an instance. */
    written: () =>
      Object.fromEntries(
        readdirSync(cwd, { withFileTypes: true })
          .filter((entry) => entry.isFile() && !(entry.name in INSTANCES))
          .map(({ name }) => [name, readFileSync(join(cwd, name), 'utf8')]),
      ),
  };
}
