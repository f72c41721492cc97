import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { workingFolder } from '../support/command-line.js';

const EARLIER = { result: 'earlier result', proof: 'earlier proof' };

for (const output of ['result', 'proof']) {
  t.test(`a full disk leaves the earlier ${output} alone`, async (t) => {
    const { shell, written } = workingFolder(t, EARLIER);
    const run = await shell(`ulimit -f 0; $WGVERIFY verify net.onnx unsat.vnnlib --device cpu --${output} ${output}`);
    t.equal(run.status, 2);
    t.equal(run.stderr, `wgverify: ${output}: cannot write: the file is larger than the system allows\n`);
    t.strictSame(written(), EARLIER);
  });
}

for (const [signal, status] of Object.entries({ SIGINT: 130, SIGTERM: 143 })) {
  t.test(`${signal} gives status ${status} and no partial file`, async (t) => {
    const { wgverify, written } = workingFolder(t, EARLIER);
    const run = wgverify('verify hard.onnx hard.vnnlib --device cpu --timeout 100 --result result --proof proof');
    while (Object.keys(written()).length < 4 && run.child.exitCode === null) await sleep(20);
    run.child.kill(signal);
    t.strictSame(await run, { status, stdout: '', stderr: `wgverify: stopped by ${signal}\n` });
    t.strictSame(written(), EARLIER);
  });
}
