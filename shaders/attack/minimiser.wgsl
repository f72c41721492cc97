// Notes each lane's corner of the box where its linear bound is least, or the middle along inputs where that is level.
//
//   item    input * QUADS + quad
//   arena   [block][neuron][quad]: the coefficients on the inputs
//   points  [block][input][quad]

${common/lanes}
${common/intermediate-bounds}

struct Params {
  items: u32,
  neurons: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> arena: array<vec4f>;
@group(0) @binding(3) var<storage, read> blocks: array<Block>;
@group(0) @binding(4) var<storage, read_write> points: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let owner = owner_of(id.z, id.z);
  if (id.x >= params.items) { return; }
  let range = range_at(owner, id.x);
  let lambda = arena[id.z * params.neurons * QUADS + id.x];
  let corner = select(range.lower, range.upper, lambda < ZERO);
  points[id.z * params.items + id.x] = select(corner, 0.5 * range.lower + 0.5 * range.upper, lambda == ZERO);
}
