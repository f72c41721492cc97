// Marks the blocks in which no lane has a target, so that every other kernel skips them.
//
//   item     a slot
//   targets  [block][quad]

${common/lanes}
${common/targets}

struct Params {
  items: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> targets: array<Target>;
@group(0) @binding(2) var<storage, read_write> blocks: array<Block>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let block = id.z * params.items + id.x;
  let left = targets[block * QUADS];
  let right = targets[block * QUADS + 1u];
  blocks[block].idle = u32(all((left.plus | left.minus | right.plus | right.minus) == vec4u(NO_NEURON)));
}
