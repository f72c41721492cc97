// Marks the blocks in which no lane has a target, so that every other kernel skips them, and gives the others the
// reach of their targets' fields.
//
//   item     a slot
//   targets  [block][quad]
//   fields   [neuron]

${common/lanes}
${common/targets}

struct Params {
  items: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> targets: array<u32>;
@group(0) @binding(3) var<storage, read> fields: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> blocks: array<Block>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let block = id.z * params.items + id.x;
  var any_neuron = NO_NEURON;
  var reach = vec4f(CAP);
  for (var lane = 0u; lane < LANES; lane++) {
    let neuron = targets[target_index(block, lane)] + targets[target_index(block, lane) + 4u];
    any_neuron |= neuron;
    if (neuron != NO_NEURON) { reach = min(reach, fields[neuron]); }
  }
  blocks[block].idle = u32(any_neuron == NO_NEURON);
  blocks[block].reach = reach;
}
