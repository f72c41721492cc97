// Summarises each subdomain for the kernels that describe its nodes.
//
//   item      a quad
//   nominees  [block][stretch][quad]: the best first-order gains, from branch/nominate.wgsl
//   loops     at most 2048 steps

${common/lanes}
${common/bound}
${gnn/tensors.part}
${gnn/lane-summary.part}
${branch/nominee.part}

struct Params {
  items: u32,
  cells: u32,
  summary: u32,
  stretches: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> nominees: array<Nominee>;
@group(0) @binding(2) var<storage, read> bounds: array<Bound>;
@group(0) @binding(3) var<storage, read_write> tensors: array<vec4f>;

@compute @workgroup_size(2)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  var gain = vec4f(0x1p-30);
  for (var stretch = 0u; stretch < params.stretches; stretch++) {
    gain = max(gain, nominees[(id.z * params.stretches + stretch) * QUADS + id.x].score);
  }
  let at = cell(id.z, params.summary, 0u, 0u) + id.x;
  tensors[at + INVERSE_GAIN * QUADS] = 1.0 / gain;
  tensors[at + NEARNESS * QUADS] = gain / (gain + max(-bounds[id.z * QUADS + id.x].lower, ZERO));
}
