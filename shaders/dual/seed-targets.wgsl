// Starts a back-substitution at one neuron for each lane: nu = 1 there for its lower bound, -1 for its upper bound,
// and 0 on every other neuron that the pass will read.
//
//   item     (neuron - first_neuron) * QUADS + quad
//   targets  [block][quad]: neuron + 1, its negative, or 0 for none

${common/lanes}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  first_neuron: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> blocks: array<Block>;
@group(0) @binding(2) var<storage, read> targets: array<vec4i>;
@group(0) @binding(3) var<storage, read_write> arena: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let base = (block * params.neurons + params.first_neuron) * QUADS;
  if (id.x >= params.items) { return; }
  let wanted = targets[block * QUADS + id.x % QUADS];
  let own = vec4i(i32(params.first_neuron + id.x / QUADS + 1u));
  arena[base + id.x] = select(select(ZERO, -ONE, wanted == -own), ONE, wanted == own);
}
