import t from 'tap';
import { machineCode } from '../../../dist/src/api/machine-code.js';
import { workingFolder } from '../../support/command-line.js';

t.setTimeout(600_000);
const lacking = await machineCode({ kernels: 'peak-copy' }).then(
  () => false,
  (error) => (error.fault === 'unavailable' ? error.message : Promise.reject(error)),
);
const skip = !process.env.WGVERIFY_REQUIRE?.split(',').includes('radv') && lacking;

const kernelOf = (body) => `struct Params { items: u32 }
  @group(0) @binding(0) var<uniform> params: Params;
  @group(0) @binding(1) var<storage, read_write> data: array<vec4f>;
  @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) { ${body} }`;

t.test("a GPU's matrix kernel has 16 FMAs for each vector load, and does not spill", { skip }, async (t) => {
  const { kernels } = await machineCode({ kernels: 'apply-lanes' });
  t.ok(kernels.some(({ name }) => name.endsWith('+dual/ascend-relus')));
  for (const { name, spilledRegisters, scratchBytes, loops } of kernels)
    t.strictSame([spilledRegisters, scratchBytes, loops[0].fmas / loops[0].vectorLoads], [0, 0, 16], name);
});

t.test("a user's kernel is compiled, or refused with its name", { skip }, async (t) => {
  const { wgverify } = workingFolder(t, {
    'mine.wgsl': kernelOf(`var sum = vec4f();
      for (var at = 0u; at < params.items; at++) { sum = fma(sum, data[at * 64u + id.x], sum); }
      data[id.x] = sum;`),
    'invalid.wgsl': kernelOf('data[0] = 1u;'),
  });
  const twice = await wgverify('kernels --isa --variant mine.wgsl --variant mine.wgsl');
  t.match(twice, { status: 0, stdout: /navi21[^]*(\nmine.wgsl +\d+ +\d+ +0 +0 +\d+ +\d+ +4 +1 +\d+){2}/ });
  t.match(await wgverify('kernels --isa --variant invalid.wgsl'), {
    status: 2,
    stderr: /invalid.wgsl: [^]*cannot assign/,
  });
  t.match(await wgverify('kernels --isa --variant mine.wgsl --chip abacus'), { status: 2, stderr: /no chip "abacus"/ });
});

t.test('what is missing is named', async (t) => {
  const withEnvironment = async (changes) => {
    const before = { ...process.env };
    Object.assign(process.env, changes);
    const error = await machineCode().catch((thrown) => thrown);
    for (const name in changes) delete process.env[name];
    Object.assign(process.env, before);
    return error;
  };
  t.match(await withEnvironment({ WGVERIFY_RADV: 'absent.json' }), {
    fault: 'unavailable',
    message: /mesa-vulkan-drivers/,
  });
  t.match(await withEnvironment({ WGVERIFY_RADV: process.execPath, PATH: t.testdir() }), { message: /spirv-tools/ });
  await t.rejects(machineCode({ kernels: 'nothing' }), { name: 'InputError', message: /no shipped kernel/ });
});
