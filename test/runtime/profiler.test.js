import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { defineKernel } from '../../dist/runtime/kernel.js';
import { Profiler } from '../../dist/runtime/profiler.js';
import { onExecutors } from '../support/devices.js';

const counter = (name) =>
  defineKernel(
    name,
    `struct Params { items: u32 }
    @group(0) @binding(0) var<uniform> params: Params;
    @group(0) @binding(1) var<storage, read_write> counts: array<u32>;
    @compute @workgroup_size(1) fn main(@builtin(global_invocation_id) id: vec3u) {
      if (id.x < params.items) { counts[id.z] += 1u; }
    }`,
  );

function recorded(device) {
  const workspace = device.workspace();
  const counts = workspace.buffer(Uint32Array.of(10, 20));
  const [a, b, none] = [
    ['a', 1],
    ['b', 1],
    ['none', 0],
  ].map(([name, items]) => workspace.record(counter(name), { items, counts }));
  return { counts, a, b, none };
}

onExecutors(
  t,
  'the profiler counts the work and leaves its results alone',
  async (t, device) => {
    const profiler = new Profiler(device);
    const { counts, a, b, none } = recorded(profiler);
    profiler.write(counts, Uint32Array.of(30), 4);
    await profiler.run([a, none, b, a], 2);
    const [bytes] = await profiler.run([], 2, [{ buffer: counts }]);
    t.strictSame([...new Uint32Array(bytes)], [13, 33]);

    const { timer, kernels, total, perSubmission } = profiler.summary();
    t.equal(timer, device.info.timer ?? 'submissions');
    t.strictSame(Object.fromEntries(kernels.map(({ name, calls }) => [name, calls])), { a: 2, b: 1 });
    t.strictSame(total, { submissions: 2, dispatches: 3, readBacks: 1, bytesWritten: 12, bytesRead: 8 });
    t.strictSame(perSubmission, { dispatches: 1.5, readBacks: 0.5, bytesWritten: 6, bytesRead: 4 });
    const spans = JSON.parse(profiler.trace()).traceEvents.filter(({ ph }) => ph === 'X');
    t.strictSame(new Set(spans.map(({ name }) => name)), new Set(['submission', 'a', 'b']));
  },
  ['cpu', 'dawn', 'llvmpipe'],
);

onExecutors(
  t,
  'each dispatch of a long submission is timed',
  async (t, device) => {
    if (!device.info.timer) return t.pass('timer', { skip: 'no timestamp queries' });
    const timed = [];
    await device.run(Array(4100).fill(recorded(device).a), 1, [], (dispatch) => timed.push(dispatch));
    t.strictSame(
      [...new Set(timed)].sort((a, b) => a - b),
      [...Array(4100).keys()],
    );
  },
  ['cpu', 'dawn'],
);

t.test('a full trace drops events, and the sums keep them', async (t) => {
  const profiler = new Profiler(new CpuDevice({ threads: 1 }), 0, 2);
  await profiler.run(Array(5).fill(recorded(profiler).a), 1);
  t.has(profiler.summary(), { droppedEvents: 4, kernels: [{ calls: 5 }] });
});
