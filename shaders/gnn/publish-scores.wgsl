// Replaces the first-order scores of the ReLUs that can be split with the GNN's, mapped in order onto (0, 1).
//
//   item    unit * QUADS + quad
//   scores  [block][dual][quad]: -1 where a ReLU cannot be split

${common/lanes}
${gnn/tensors.part}

struct Params {
  items: u32,
  cells: u32,
  x: u32,
  dual_count: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> tensors: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> scores: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let at = id.z * params.dual_count * QUADS + id.x;
  let score = 0.5 + 0.5 * squashed(tensors[cell(id.z, params.x, 0u, 0u) + id.x] / 16.0);
  scores[at] = select(score, -ONE, scores[at] < ZERO);
}
