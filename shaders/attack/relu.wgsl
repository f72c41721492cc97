// A layer's exact ReLUs, in place. Forward: keep z and pass on max(z, 0). Backward: pass the gradient where z > 0.
//
//   item   relu * QUADS + quad
//   pulls  [block][dual][quad]: holds z between the two passes

${common/lanes}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  first_neuron: u32,
  first_dual: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> pulls: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let base = (id.z * params.neurons + params.first_neuron) * QUADS;
  let dual_base = (id.z * params.dual_count + params.first_dual) * QUADS;
  if (id.x >= params.items) { return; }
  let value = arena[base + id.x];
#if ${BACKWARD}
  arena[base + id.x] = select(ZERO, value, pulls[dual_base + id.x] > ZERO);
#else
  pulls[dual_base + id.x] = value;
  arena[base + id.x] = max(value, ZERO);
#endif
}
