// Starts a back-substitution at each lane's target: nu = 1 on its `plus` neuron, -1 on its `minus` neuron, and 0 on
// the others in the stretch. On a stretch without targets it just clears.
//
//   item     (neuron - first_neuron) * QUADS + quad
//   targets  [block][quad]

${common/lanes}
${common/targets}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  first_neuron: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> blocks: array<Block>;
@group(0) @binding(2) var<storage, read> targets: array<Target>;
@group(0) @binding(3) var<storage, read_write> arena: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let base = (block * params.neurons + params.first_neuron) * QUADS;
  if (id.x >= params.items) { return; }
  let wanted = targets[block * QUADS + id.x % QUADS];
  let neuron = params.first_neuron + id.x / QUADS;
  let own = vec4u(select(neuron, 0xffffffffu, neuron == NO_NEURON));
  arena[base + id.x] = select(ZERO, ONE, wanted.plus == own) - select(ZERO, ONE, wanted.minus == own);
}
