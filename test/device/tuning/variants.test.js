import t from 'tap';
import { CpuDevice } from '../../../dist/runtime/cpu/cpu-device.js';
import { defineKernel } from '../../../dist/runtime/kernel.js';
import { kernel } from '../../../dist/src/device/kernels/library.js';
import { checkVariant } from '../../../dist/src/device/tuning/check.js';
import { contractWorkloads } from '../../../dist/src/device/tuning/contract.js';
import { parseShape } from '../../../dist/src/device/tuning/shapes.js';
import { shippedVariants } from '../../../dist/src/device/tuning/variants.js';

const contract = contractWorkloads();

t.test('a device is offered only what it can run', async (t) => {
  const names = (info) =>
    shippedVariants(info)
      .map(({ name }) => name)
      .join();
  t.notMatch(names({ executor: 'cpu' }), /staged|subgroup/);
  t.notMatch(names({ executor: 'gpu' }), /subgroup/);
  t.match(names({ executor: 'gpu', warps: true }), /^linear\/apply-lanes,linear\/apply-reduced,/);
  t.match(names({ executor: 'gpu', software: true }), /^linear\/apply-unrolled,/);
  t.match(names({ executor: 'gpu', subgroups: true }), /staged@128.*subgroup@32/);
});

t.test('the check finds each breach of the contract', async (t) => {
  const device = new CpuDevice({ threads: 1 });
  t.teardown(() => device.destroy());
  const { source } = kernel('linear/apply-unrolled');
  const breaches = [
    ['blocks[block].idle != 0u', 'false'],
    ['!any(tiles[tile].field <', '!all(tiles[tile].field <'],
    ['.field < blocks', '.field <= blocks'],
    ['const RESUMES = 1u', 'const RESUMES = 4u'],
    ['const CONTINUES = 2u', 'const CONTINUES = 4u'],
    ['const CAP = 0x1p30f', 'const CAP = 0x1p40f'],
    ['params.first_tile + id.x', 'id.x'],
    ['id.z * params.slots + id.y', 'id.z + id.y'],
    ['if (entry < end)', 'if (false)'],
    ['0u, tiles[tile].entries,', '0u, min(tiles[tile].entries, 8191u),'],
    ['factors.b, input', 'factors.b, bitcast<vec4f>(bitcast<vec4u>(input) & vec4u(0xffffff00))'],
  ];
  for (const [from, to] of breaches) {
    const problem = await checkVariant(device, defineKernel('wrong', source.replace(from, to)), contract);
    t.match(problem, /block \d+, neuron \d+, lane \d/, to);
  }
});

t.test('shapes have the sizes that they name, or are refused', async (t) => {
  t.has(parseShape('conv:3x7x6:5x3x2:2:9'), { lanes: 9, map: { rows: 45, columns: 126, entries: 810 } });
  t.has(parseShape('sparse:10x20:0.25:8'), { map: { rows: 10, columns: 20, entries: 50 } });
  for (const name of ['dense:0x4:8', 'dense:4x4', 'dense:99999x99999:8', 'sparse:4x4:2:8', 'conv:1x2x2:1x3x3:1:8']) {
    t.throws(() => parseShape(name), { name: 'InputError' }, name);
  }
});
