// Stores each lane's intermediate bounds, and for its inputs the clipped box if there is one.
//
//   item          neuron * QUADS + quad
//   intermediate  [group][neuron][quad]: lower, upper and slack
//   clipped       [group][input][quad]: lower and upper

${common/lanes}
${pool/record.part}
${pool/scatter.part}

struct Params {
  items: u32,
  first_bound: u32,
  // All the inputs, or 0.
  clipped_inputs: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> jobs: array<Job>;
@group(0) @binding(2) var<storage, read> intermediate: array<vec4u>;
@group(0) @binding(3) var<storage, read> clipped: array<vec4u>;
@group(0) @binding(4) var<storage, read_write> pool: array<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let neuron = id.x / QUADS;
  for (var side = 0u; side < 2u; side++) {
    var limit = intermediate[3u * (id.z * params.items + id.x) + side];
    if (neuron < params.clipped_inputs) { limit = clipped[2u * (id.z * params.clipped_inputs * QUADS + id.x) + side]; }
    scatter(id.z * QUADS + id.x % QUADS, params.first_bound + 2u * neuron + side, limit);
  }
}
