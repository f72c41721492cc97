// Runs the test files whose names end in the argument, two at a time. tap's own command line can run them too, but
// gives every process loaders that cost more than most files' tests.
import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const JOBS = 2;
const SECONDS_PER_FILE = 600;
/** These take longest, and one that started last would leave a core idle. */
const FIRST = /^(soundness|shaders|faults)\b|install/;

const cwd = fileURLToPath(new URL('../..', import.meta.url));
const env = { ...process.env, TAP_TIMEOUT: String(SECONDS_PER_FILE) };
const waiting = readdirSync(join(cwd, 'test'), { recursive: true })
  .filter((file) => file.endsWith(process.argv[2]))
  .sort((a, b) => FIRST.test(b) - FIRST.test(a));
const totals = { passed: 0, failed: 0, skipped: 0 };

/** A file passes only if it exits with 0 after tap's closing line. */
async function runFile(path) {
  const start = performance.now();
  const settings = { cwd, env, maxBuffer: 2 ** 28, timeout: 1000 * (SECONDS_PER_FILE + 10), killSignal: 'SIGKILL' };
  const [error, stdout, stderr] = await new Promise((resolve) =>
    execFile(process.execPath, [path], settings, (...outcome) => resolve(outcome)),
  );
  const summary = /^# \{ total: .*/m.exec(stdout)?.[0];
  const [pass, fail, skip] = ['pass', 'fail', 'skip'].map((word) =>
    Number(summary?.split(`${word}: `)[1]?.match(/\d+/) ?? 0),
  );
  const ok = !error && summary !== undefined && fail === 0;
  totals.passed += pass;
  totals.failed += ok ? 0 : Math.max(fail, 1);
  totals.skipped += skip;
  if (!ok) console.log(stdout + stderr);
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  console.log(`${ok ? 'ok    ' : 'FAILED'} ${path}: ${pass} passed${skip ? `, ${skip} skipped` : ''}, ${seconds} s`);
}

await Promise.all(
  Array.from({ length: JOBS }, async () => {
    while (waiting.length > 0) await runFile(join('test', waiting.shift()));
  }),
);
console.log(`${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`);
if (totals.failed > 0 || totals.passed === 0) process.exitCode = 1;
