// The kernels' tests and the shipped instances on a second WebGPU.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { lacksDeno, runInDeno } from '../support/deno.js';

t.setTimeout(600_000);
const skip = !process.env.WGVERIFY_REQUIRE?.split(',').includes('deno') && lacksDeno;
const kernelTests = readdirSync(new URL('../shaders', import.meta.url)).filter(
  (file) => file === 'hardware.system.js' || (file.endsWith('.test.js') && !/^(coverage|nonlinearities)\./.test(file)),
);

for (const file of [...kernelTests.map((name) => `test/shaders/${name}`), 'test/runtime/warps.test.js']) {
  t.test(file, { skip }, async (t) => {
    const { status, stdout, stderr } = await runInDeno(file);
    t.equal(status, 0, 'passes', { stderr });
    t.match(stdout, /^[1-9]\d* assertions$/m);
  });
}

t.test('the CPU executor and Deno agree on the shipped instances', { skip }, async (t) => {
  const cwd = fileURLToPath(new URL('../..', import.meta.url));
  const { status, stdout } = spawnSync(process.execPath, ['bench/agree.js', 'models', '--on', 'cpu,deno,deno-warps'], {
    cwd,
    encoding: 'utf8',
  });
  t.equal(status, 0);
  t.match(stdout, /example-holds.vnnlib( \| unsat \(\d+\)){3} [^]*example-fails.vnnlib( \| sat){3} /);
});
