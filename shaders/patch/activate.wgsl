// Finishes one layer of a pass through points, in which every neuron is live. Nothing rests on it.
//
//   forward   value = max(sum + bias, floor)
//   GRADIENT  gradient = 0 where the value is at its floor
//
//   item   neuron * QUADS + quad
//   arena  [row][quad], for one block

${common/lanes}

struct Neuron {
  bias: f32,
  // 0 for a ReLU, and -CAP for a linear neuron.
  floor: f32,
}

struct Params {
  items: u32,
  first_value: u32,
  first_gradient: u32,
  // If 0, the layer reads nothing, and no sum has been written.
  has_sum: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> neurons: array<Neuron>;
@group(0) @binding(2) var<storage, read_write> arena: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let own = neurons[id.x / QUADS];
  let value = params.first_value * QUADS + id.x;
#if ${GRADIENT}
  let gradient = params.first_gradient * QUADS + id.x;
  arena[gradient] = select(ZERO, clamp(arena[gradient], vec4f(-CAP), vec4f(CAP)), arena[value] > vec4f(own.floor));
#else
  let sum = select(ZERO, arena[value], params.has_sum != 0u);
  arena[value] = clamp(sum + own.bias, vec4f(own.floor), vec4f(CAP));
#endif
}
