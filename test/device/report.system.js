import t from 'tap';
import { workingFolder } from '../support/command-line.js';
import { openExecutor } from '../support/devices.js';

t.setTimeout(600_000);

t.test('the report has self-tests, kernel rates, verdicts and searches, and needs no file', async (t) => {
  if (!(await openExecutor(t, 'dawn'))) return;
  const { status, stdout } = await workingFolder(t).wgverify('devices --report --seconds 0.5 --threads 1');
  t.equal(status, 0);
  t.match(stdout, /^wgverify \d[^]*Self-tests\ncpu +WebAssembly[^]*forward +linear\/apply-unrolled +\d/);
  t.match(stdout, /^example-fails +sat +sat in [\d.]+ s +sat in/m);
  // On a busy machine a search may not begin in the time.
  t.match(stdout, /^dense, splitting ReLUs( +(\d+|-)){2} [^]*No check failed/m);
});

t.test("the report's options are checked", async (t) => {
  const { wgverify } = workingFolder(t);
  t.match(await wgverify('devices --seconds 1'), { status: 2, stderr: /--seconds needs --report/ });
  t.match(await wgverify('devices --report --seconds 0'), { status: 2, stderr: /seconds/ });
});
