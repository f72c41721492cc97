// Puts each lane's point on the input layer, for a forward pass.
//
//   item    input * QUADS + quad
//   points  [block][input][quad]: the first of each `stride` quads

${common/lanes}

struct Params {
  items: u32,
  neurons: u32,
  stride: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> points: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> arena: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  arena[id.z * params.neurons * QUADS + id.x] = points[(id.z * params.items + id.x) * params.stride];
}
