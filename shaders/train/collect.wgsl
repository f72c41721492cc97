// Adds the blocks' sums for one tensor to its gradient, in a fixed order, and clears them.
//
//   item   four parameters. Tensors start at multiples of four, and the params count single numbers
//   loops  one step for each block

struct Params {
  items: u32,
  blocks: u32,
  first_weight: u32,
  first_sum: u32,
  sums_per_block: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> sums: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> gradients: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  var sum = vec4f(0.0);
  for (var block = 0u; block < params.blocks; block++) {
    let at = (block * params.sums_per_block + params.first_sum) / 4u + id.x;
    sum += sums[at];
    sums[at] = vec4f(0.0);
  }
  gradients[params.first_weight / 4u + id.x] += sum;
}
