import { defineKernel } from '../../dist/runtime/kernel.js';

const ARRAYS = { f32: Float32Array, u32: Uint32Array, i32: Int32Array, f: Float32Array, u: Uint32Array, i: Int32Array };

/** A kernel around `body`, with the buffers `src` and `dst`. `before` comes ahead of the check on `id.x`. */
export function smallKernel(body, { from = 'u32', to = from, declarations = '', before = '' } = {}) {
  return defineKernel(
    'small',
    `struct Params { items: u32, slots: u32 }
    @group(0) @binding(0) var<uniform> params: Params;
    @group(0) @binding(1) var<storage, read> src: array<${from}>;
    @group(0) @binding(2) var<storage, read_write> dst: array<${to}>;
    ${declarations}
    @compute @workgroup_size(8)
    fn main(@builtin(global_invocation_id) id: vec3u) {
      ${before}
      if (id.x >= params.items) { return; }
      ${body}
    }`,
  );
}

/** Runs `smallKernel(body, options)` on `input`, and returns the first `length` numbers of `dst`. */
export async function runSmall(device, body, options = {}) {
  const { from = 'u32', to = from, input = [0], length = 1, items = 1, slots, groups = 1 } = options;
  const arrayOf = (type) => ARRAYS[type.replace('vec4', '')] ?? Uint32Array;
  const workspace = device.workspace();
  try {
    const [src, dst] = [workspace.buffer(arrayOf(from).from(input)), workspace.buffer(4 * length)];
    const dispatch = workspace.record(smallKernel(body, options), { items, slots, src, dst });
    const [bytes] = await device.run([dispatch], groups, [{ buffer: dst }]);
    return [...new (arrayOf(to))(bytes)];
  } finally {
    workspace.dispose();
  }
}
