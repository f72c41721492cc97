// The kernels' tests on Dawn's second driver.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import t from 'tap';

t.setTimeout(600_000);
const pathOf = (file) => fileURLToPath(new URL(file, import.meta.url));
const files = readdirSync(pathOf('.')).filter(
  (file) => file.endsWith('.test.js') && /^testFolder\(/m.test(readFileSync(pathOf(file), 'utf8')),
);
t.ok(files.length > 10);

for (const file of files) {
  t.test(file, async (t) => {
    const env = { ...process.env, WGVERIFY_TEST_LLVMPIPE: '1' };
    const { status, stdout } = spawnSync(process.execPath, [pathOf(file)], {
      env,
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
    });
    t.equal(status, 0, 'passes', { failures: stdout.match(/^ *not ok.*/gm) });
    const [skip] = /(?<=llvmpipe # SKIP ).*/.exec(stdout) ?? [];
    t.match(stdout, /^ok \d+ - .*, on llvmpipe/m, 'ran on llvmpipe', { skip });
  });
}
