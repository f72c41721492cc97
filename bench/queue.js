// What a queue costs for each job, and what a second worker gains on one instance. It starts its own redis-server.
//   node bench/queue.js [--jobs 200] [--divide NETWORK PROPERTY]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { run } from 'wgverify';
import { startRedis } from '../test/support/redis.js';

const fromRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const { values, positionals } = parseArgs({
  options: { jobs: { type: 'string', default: '200' }, divide: { type: 'boolean' } },
  allowPositionals: true,
});

const folder = mkdtempSync(join(tmpdir(), 'wgverify-bench-'));
const teardowns = [() => rmSync(folder, { recursive: true })];
const refuse = (_, { skip }) => {
  throw new Error(skip);
};

async function addWorker(url) {
  const args = [fromRoot('dist/bin/wgverify.js'), 'worker', '--queue', url, '--device', 'cpu', '--threads', '1'];
  const worker = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  teardowns.push(() => worker.kill('SIGKILL'));
  await once(worker.stderr, 'data');
}

let runs = 0;
async function timed(rows, queue) {
  const [list, results] = ['list', 'results'].map((name) => join(folder, `${name}-${runs}.csv`));
  runs++;
  writeFileSync(list, rows.map((row) => `"${row.join('","')}"`).join('\n'));
  const ends = [];
  const onProgress = ({ latest }) => latest && ends.push(performance.now());
  const result = await run(list, { results, queue, device: 'cpu', threads: 1, timeout: 600, onProgress });
  // From the middle on, when the code is warm.
  const half = ends.length >> 1;
  return { ...result, msPerJob: (ends.at(-1) - ends[half]) / (ends.length - 1 - half) };
}

async function overhead(url) {
  // The first bound decides these properties. Each has other content, as real ones do.
  const variables = [...Array(20).keys()].map(
    (at) => `(declare-const X_${at} Real) (assert (<= 0 X_${at})) (assert (<= X_${at} 0.001))`,
  );
  const outputs = [0, 1, 2].map((at) => `(declare-const Y_${at} Real)`);
  symlinkSync(fromRoot('models/example.onnx'), join(folder, 'net.onnx'));
  const rows = Array.from({ length: Number(values.jobs) }, (_, job) => {
    writeFileSync(
      join(folder, `${job}.vnnlib`),
      [`; ${job}`, ...variables, ...outputs, '(assert (>= Y_0 9))'].join('\n'),
    );
    return ['net.onnx', `${job}.vnnlib`];
  });
  await addWorker(url);
  const [alone, queued] = [await timed(rows), await timed(rows, url)];
  if (queued.counts.unsat !== rows.length) throw new Error(queued.instances[0].reason);
  console.log(`ms for each job: ${alone.msPerJob.toFixed(2)} alone, ${queued.msPerJob.toFixed(2)} through the queue`);
}

async function division(url) {
  for (const workers of [1, 2]) {
    await addWorker(url);
    const { seconds, instances } = await timed([positionals.map((path) => resolve(path))], url);
    const [{ verdict, subdomains }] = instances;
    console.log(`${workers} worker(s) of one thread: ${verdict}, ${subdomains} subdomains, ${seconds.toFixed(2)} s`);
  }
}

try {
  const { url } = await startRedis({ teardown: (action) => teardowns.push(action), pass: refuse });
  await (values.divide ? division(url) : overhead(url));
} finally {
  for (const action of teardowns.reverse()) await action();
}
