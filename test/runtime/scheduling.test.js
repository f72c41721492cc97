import t from 'tap';
import { DeviceError } from '../../dist/runtime/device.js';
import { Frontier } from '../../dist/runtime/frontier.js';
import { Batch } from '../../dist/runtime/batch.js';
import { Scheduler, TimedOut } from '../../dist/runtime/scheduler.js';
import { seededRandom } from '../support/random.js';

/** A device whose dispatches advance a pretended clock by their `ms`. */
function pretendedDevice(t) {
  const device = {
    info: { executor: 'cpu', parallelGroups: 2, maxBufferBytes: 2 ** 20 },
    now: 0,
    submissions: [],
    openWorkspaces: 0,
    workspace: () => {
      device.openWorkspaces++;
      return { record: (kernel, { items }) => ({ kernel, items }), dispose: () => device.openWorkspaces-- };
    },
    async run(dispatches, groups, reads) {
      device.submissions.push(dispatches);
      for (const { ms } of dispatches) device.now += ms * Math.ceil(groups / 2);
      return reads.map(() => device.submissions.length);
    },
  };
  performance.now = () => device.now;
  t.teardown(() => delete performance.now);
  return device;
}

const stagesOf = (count, ms) => Array.from({ length: count }, (_, index) => [{ kernel: { name: ms }, index, ms }]);
const sizesOf = (device) => device.submissions.splice(0).map(({ length }) => length);

t.test('the scheduler cuts work into short submissions, in order, and reads after the last', async (t) => {
  const device = pretendedDevice(t);
  const [scheduler, stages] = [new Scheduler(device), stagesOf(8, 60)];
  t.strictSame(await scheduler.run([[], ...stages], 2, [{}]), [4]);
  t.strictSame(device.submissions.flat(), stages.flat());
  t.strictSame(sizesOf(device), [1, 3, 3, 1], 'an unknown stage goes alone');
  await scheduler.run(stages, 8);
  t.strictSame(sizesOf(device), Array(8).fill(1), 'more groups, fewer stages');

  const quick = stagesOf(8, 1);
  for (let round = 0; round < 2; round++) await scheduler.run(quick, 2);
  t.strictSame(sizesOf(device), [3, 5, 8], 'what is known to be quick goes at once');
  t.strictSame(await scheduler.run([], 1, [{}]), [1], 'no stages still reads');
});

t.test('on a slow GPU no submission takes over 500 ms, and a quick one gets full batches', async (t) => {
  /** Rounds of a light stage and many heavy ones. `lanes` groups run at once. Demand jumps from one group to all. */
  const search = async (lanes, ms) => {
    const device = pretendedDevice(t);
    device.info = { executor: 'gpu', parallelGroups: 256, maxBufferBytes: 2 ** 30 };
    const times = [];
    device.run = async (dispatches, groups) => {
      times.push(dispatches.reduce((sum, { items }) => sum + items * ms * Math.ceil(groups / lanes), 0.5));
      device.now += times.at(-1);
      return [];
    };
    const stagesIn = ({ record }) =>
      [[0.01], ...Array(20).fill([1, 4, 1, 1]), [2, 8, 2]].map((costs) =>
        costs.map((items) => record({ name: 'k' }, { items })),
      );
    const [scheduler, batch] = [new Scheduler(device), new Batch(device, { bytesPerGroup: 1 }, stagesIn)];
    let [groups, earlier] = [0, 0];
    for (const wanted of [1, 1, 1, 1, 1, ...Array(12).fill(Infinity)]) {
      earlier = times.length;
      await batch.use((stages, most) => scheduler.run(stages, (groups = Math.min(most, wanted))), wanted);
    }
    return { longest: Math.max(...times), groups, lastSubmissions: times.length - earlier };
  };
  for (const [lanes, ms] of [
    [1, 0.12],
    [1, 2],
    [8, 5],
    [64, 20],
  ]) {
    const { longest, groups } = await search(lanes, ms);
    t.ok(longest <= 500, `${longest} ms at most`);
    t.ok(8 * ms * Math.ceil(groups / lanes) > 50, `${groups} groups are not needlessly few`);
  }
  t.has(await search(256, 0.01), { groups: 4096, lastSubmissions: 1 });
});

t.test('the scheduler stops between submissions', async (t) => {
  const device = pretendedDevice(t);
  t.type(await new Scheduler(device, 400).run(stagesOf(8, 150), 1).catch((error) => error), TimedOut);
  t.strictSame(sizesOf(device), [1, 1, 1]);

  const [controller, reason] = [new AbortController(), new Error('enough')];
  setImmediate(() => controller.abort(reason));
  await t.rejects(new Scheduler(device, Infinity, controller.signal).run(stagesOf(8, 150), 1), reason);
  t.strictSame(sizesOf(device), [1], 'it lets the event loop deliver an abort');
});

t.test('a batch halves while memory is short', async (t) => {
  const device = pretendedDevice(t);
  const full = new DeviceError('out-of-memory', 'full');
  const built = [];
  const batch = new Batch(device, { bytesPerGroup: 2 ** 20 / 20 }, (_, groups) => {
    if (built.push(groups) < 3) throw full;
    return groups;
  });
  t.equal(await batch.use(async (capacity) => (capacity > 3 ? Promise.reject(full) : capacity)), 3);
  t.strictSame([built, device.openWorkspaces], [[20, 10, 5, 3], 1]);
  await t.rejects(
    batch.use(() => Promise.reject(new DeviceError('lost', 'gone'))),
    { fault: 'lost' },
  );
  t.equal(built.length, 4, 'other faults are not retried');
  await t.rejects(
    batch.use(() => Promise.reject(full)),
    full,
  );
  batch.dispose();
  t.strictSame([built.slice(4), device.openWorkspaces], [[2, 1], 0]);
});

t.test('a use that is rejected for the buffers on which another ran out of memory is retried too', async (t) => {
  const device = pretendedDevice(t);
  const batch = new Batch(device, { bytesPerGroup: 1, usefulGroups: 8 }, (_, groups) => groups);
  const use = (fault) => batch.use(async (size) => (size > 4 ? Promise.reject(new DeviceError(fault, '')) : size));
  t.strictSame([await Promise.all([use('out-of-memory'), use('rejected')]), device.openWorkspaces], [[4, 4], 1]);
});

t.test("a GPU's buffers grow on demand, and outlive the work that is under way on them", async (t) => {
  const device = pretendedDevice(t);
  device.info = { executor: 'gpu', parallelGroups: 256, maxBufferBytes: 2 ** 30 };
  const batch = new Batch(device, { bytesPerGroup: 1 }, (_, groups) => groups);
  const sizes = [];
  for (const wanted of [1, 3, 2, 4]) sizes.push(await batch.use(async (size) => size, wanted));
  t.strictSame([sizes, device.openWorkspaces], [[1, 4, 4, 4], 1]);
  let finish;
  const slow = batch.use(() => new Promise((resolve) => (finish = resolve)), 4);
  t.strictSame([await batch.use(async (size) => size, 9), device.openWorkspaces], [16, 2]);
  finish();
  await slow;
  t.equal(device.openWorkspaces, 1);
});

t.test('a batch grows while it is quick and shrinks when it is slow', async (t) => {
  const device = pretendedDevice(t);
  const batch = new Batch(device, { bytesPerGroup: 1, usefulGroups: 12 }, () => ({}));
  const used = [];
  for (const ms of [1, 1, 1, 1, 900, 900, 900, 900]) {
    await batch.use(async (_, groups) => (used.push(groups), (device.now += ms)));
  }
  t.strictSame(used, [2, 4, 8, 12, 12, 6, 3, 2]);
});

t.test('a slow batch grows as long as most of its cost is fixed', async (t) => {
  const sizes = async (cost) => {
    const device = pretendedDevice(t);
    const batch = new Batch(device, { bytesPerGroup: 1 }, () => ({}));
    const used = [];
    while (used.length < 6) await batch.use(async (_, groups) => (used.push(groups), (device.now += cost(groups))));
    return used;
  };
  t.strictSame(await sizes((groups) => 150 + groups), [2, 4, 8, 16, 32, 32]);
  t.strictSame(await sizes((groups) => 900 + 40 * groups), [2, 4, 8, 16, 16, 16]);
  const times = [1, 900, 200, 200, 200, 200];
  t.strictSame(await sizes(() => times.shift()), [2, 4, 2, 4, 8, 16], 'also once the machine has slowed down');
  t.strictSame(await sizes((groups) => 450 * groups), [2, 4, 4, 4, 4, 4]);
});

const frontierOf = (budget) =>
  new Frontier(
    budget,
    (item) => item,
    () => 10,
  );

t.test('the frontier gives the lowest first', async (t) => {
  const [random, frontier, model] = [seededRandom(1), frontierOf(Infinity), []];
  const [actual, expected] = [[], []];
  for (let step = 0; step < 300; step++) {
    for (let count = random.integer(0, 6); count > 0; count--) {
      model.push(random.integer(0, 50));
      frontier.push(model.at(-1));
    }
    const count = random.integer(0, 5);
    expected.push([model.length, Math.min(...model), model.sort((a, b) => a - b).splice(0, count)]);
    actual.push([frontier.size, frontier.lowestPriority, frontier.take(count)]);
  }
  t.strictSame(actual, expected);
});

t.test('near its budget the frontier goes depth-first and loses nothing', async (t) => {
  const frontier = frontierOf(1000);
  let [leaves, largest] = [0, 0];
  frontier.push(0);
  while (frontier.size > 0) {
    for (const depth of frontier.take(2)) {
      if (depth === 12) leaves++;
      else [0, 1].forEach(() => frontier.push(depth + 1));
    }
    largest = Math.max(largest, frontier.size);
  }
  t.equal(leaves, 2 ** 12);
  t.ok(largest >= 90 && largest <= 110, `${largest} items at most`);

  const small = frontierOf(20);
  [5, 6, 1, 9].forEach((item) => small.push(item));
  t.strictSame([small.lowestPriority, small.take(1), small.take(9)], [1, [9], [1, 5, 6]]);
});
