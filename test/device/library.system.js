import t from 'tap';
import { allKernels, kernel, kernelNames, settingsOf } from '../../dist/src/device/kernels/library.js';
import { onExecutors } from '../support/devices.js';

t.test('equal requests give the same kernel, and flags that it lacks are ignored', async (t) => {
  t.equal(kernel('linear/apply'), kernel('linear/apply', { ABSENT: true }));
  t.throws(() => kernel('linear/absent'), { code: 'ENOENT' });
});

t.test("every kernel that is not fused fits WebGPU's default limits", async (t) => {
  const tooWide = kernelNames()
    .flatMap(settingsOf)
    .filter(({ buffers, workgroupSize }) => buffers.length > 8 || workgroupSize > 128);
  t.strictSame(
    tooWide.map(({ name }) => name),
    [],
  );
});

onExecutors(
  t,
  'every variant of every kernel compiles',
  async (t, device) => {
    for (const variant of allKernels()) {
      const workspace = device.workspace();
      const args = Object.fromEntries([
        ...variant.params.map(({ name }) => [name, 0]),
        ...variant.buffers.map(({ name }) => [name, workspace.buffer(256)]),
      ]);
      await t.resolves(device.run([workspace.record(variant, { ...args, items: 0 })], 1), variant.name);
      workspace.dispose();
    }
  },
  ['cpu', 'hostile cpu', 'dawn'],
);
