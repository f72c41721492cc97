import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { RemoteDevice } from '../../dist/runtime/cpu/remote-device.js';
import { Profiler } from '../../dist/runtime/profiler.js';
import { onExecutors, openExecutor } from '../support/devices.js';
import { smallKernel } from '../support/small-kernels.js';

const withoutTimer = (device) => ({
  info: { ...device.info, timer: undefined },
  ...Object.fromEntries(['workspace', 'write', 'run', 'destroy'].map((name) => [name, device[name].bind(device)])),
});

const DEVICES = {
  cpu: (t) => openExecutor(t, 'cpu'),
  dawn: (t) => openExecutor(t, 'dawn'),
  llvmpipe: (t) => openExecutor(t, 'llvmpipe'),
  'a profiler': () => new Profiler(new CpuDevice({ threads: 1 })),
  'a profiler with no timer': () => new Profiler(withoutTimer(new CpuDevice({ threads: 1 }))),
  'another process': async (t) => {
    const device = await RemoteDevice.open({ threads: 1 });
    t.teardown(() => device.destroy());
    return device;
  },
};

/** By default `record` makes a new pipeline that appends the digit in `src` to the number in `dst`. */
function digits(device) {
  const workspace = device.workspace();
  const [src, dst] = [workspace.buffer(Uint32Array.of(1)), workspace.buffer(4)];
  const record = (body = 'dst[0] = 10u * dst[0] + src[0];') =>
    workspace.record(smallKernel(body), { items: 1, src, dst });
  const read = async (...dispatches) => new Uint32Array((await device.run(dispatches, 1, [{ buffer: dst }]))[0])[0];
  return { workspace, src, dst, record, read };
}

const outcomes = async (runs) =>
  (await Promise.allSettled(runs)).map(({ value, reason }) => value ?? reason.fault ?? reason.name);

for (const [name, open] of Object.entries(DEVICES)) {
  t.test(`calls keep their order with runs in flight, on ${name}`, async (t) => {
    const device = await open(t);
    if (!device) return;
    const { workspace, src, dst, record, read } = digits(device);
    const [first, second, digit] = [record(), record(), new Uint32Array(1)];
    const write = (value) => device.write(src, digit.fill(value));
    for (const state of ['compiling', 'compiled']) {
      const settled = [];
      const start = (...dispatches) => read(...dispatches).then((value) => settled.push(value));
      device.write(dst, Uint32Array.of(0));
      write(1);
      const runs = [start(first, first)];
      write(2);
      runs.push(start(second));
      write(3);
      runs.push(start(), start(first));
      write(4);
      await runs[0];
      runs.push(start(second));
      await Promise.all(runs);
      t.strictSame(settled, [11, 112, 112, 1123, 11234], state);
    }

    const failing = [device.run([first], NaN), read(first)];
    t.strictSame(await outcomes(failing), ['RangeError', 'RangeError'], 'a run fails with the one before it');
    device.write(dst, Uint32Array.of(5));
    const last = read(record());
    t.throws(() => device.write(src, new Uint32Array(2)), /do not fit/);
    workspace.dispose();
    device.workspace().buffer(new Uint32Array(64).fill(9));
    t.equal(await last, 54, 'but not with one that has settled, and its buffers outlive their disposal');
  });
}

onExecutors(
  t,
  'a quiet failure fails the runs after it, and none before it',
  async (t, device) => {
    const { queue } = device.handle;
    const { src, record, read } = digits(device);
    const writeBuffer = queue.writeBuffer.bind(queue);
    const BAD = 7;
    queue.writeBuffer = (buffer, offset, data, from = 0, ...rest) => {
      const isBad = data instanceof ArrayBuffer && buffer === src.handle && new Uint32Array(data, from, 1)[0] === BAD;
      writeBuffer(buffer, isBad ? 2 ** 20 : offset, data, from, ...rest);
    };
    const reset = record('dst[0] = 1u;');
    for (const state of ['compiling', 'compiled']) {
      const runs = [read(reset)];
      device.write(src, Uint32Array.of(BAD));
      runs.push(read(state === 'compiling' ? record() : reset));
      await runs[0];
      runs.push(read());
      t.strictSame(await outcomes(runs), [1, 'rejected', 'rejected'], `an invalid write, ${state}`);
    }
    const invalid = [read(record('dst[0] = 2u;')), read(record('dst[0] = 1.5;')), read()];
    t.strictSame((await outcomes(invalid)).slice(1), ['rejected', 'rejected'], 'an invalid shader');
    t.equal(await invalid[0], 2);
    queue.submit = () => delete queue.submit;
    t.strictSame(await outcomes([read(reset), read()]), ['rejected', 'rejected'], 'a dropped submission');
    t.equal(await read(reset), 1);
  },
  ['dawn', 'llvmpipe'],
);
