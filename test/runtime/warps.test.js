import t from 'tap';
import { fillingWarps } from '../../dist/runtime/webgpu/warps.js';
import { kernel } from '../../dist/src/device/kernels/library.js';
import { onExecutors } from '../support/devices.js';
import { runSmall } from '../support/small-kernels.js';

t.test('a workgroup reaches across groups only where its items would leave a warp empty', async (t) => {
  const shapeOf = (name, items) => {
    const { workgroupSize, across } = fillingWarps(kernel(name), items);
    return `${workgroupSize} × ${across?.groups ?? 1}`;
  };
  const shapes = [2, 8, 13, 31, 50, 286].map((items) => shapeOf('bound/terms', items));
  t.strictSame(shapes, ['2 × 32', '8 × 8', '2 × 32', '32 × 1', '8 × 8', '32 × 1']);
  t.equal(shapeOf('linear/apply-staged', 2), '64 × 1', 'not with workgroup memory');
  t.equal(fillingWarps(kernel('bound/total'), 2), fillingWarps(kernel('bound/total'), 2), 'one pipeline');
});

onExecutors(
  t,
  'such a workgroup runs each invocation once, and none of a later group',
  async (t, device) => {
    for (const [items, groups] of [
      [1, 1],
      [3, 33],
      [8, 9],
    ]) {
      const [slots, length] = [2, 64 * 2 * items];
      const body = 'dst[(id.z * params.slots + id.y) * params.items + id.x] += 1u;';
      const wanted = Array.from({ length }, (_, at) => Number(at < groups * slots * items));
      t.strictSame(await runSmall(device, body, { items, slots, groups, length }), wanted);
    }
  },
  ['dawn as hardware', 'llvmpipe as hardware'],
);
