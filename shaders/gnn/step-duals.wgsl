// Moves each dual variable along the direction that the bounding GNN gave it:  nu += rate * SCALE * direction
//
//   item   unit * QUADS + quad
//   duals  [block][dual][quad]
//   error  none that matters: bound/terms.wgsl holds for any nu

${common/lanes}
${gnn/tensors.part}
${gnn/duals.part}

struct Params {
  items: u32,
  cells: u32,
  x: u32,
  x_stride: u32,
  direction: u32,
  dual_count: u32,
  rate: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> tensors: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> duals: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let at = id.z * params.dual_count * QUADS + id.x;
  let scale = tensors[cell(id.z, params.x + SCALE, params.x_stride, id.x / QUADS) + id.x % QUADS];
  let direction = tensors[cell(id.z, params.direction, 0u, 0u) + id.x];
  duals[at] = clamp(duals[at] + params.rate * scale * direction, vec4f(-CAP / 4.0), vec4f(CAP / 4.0));
}
