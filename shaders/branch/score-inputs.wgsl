// What halving an input would add to the bound, estimated as its part in the linear bound plus its share of the
// gaps that the unstable ReLUs leave:
//
//   score = linear_weight * |pull on the input| * width + sum over ReLUs of |pull| * gap * share
//
//   item     input * QUADS + quad
//   neuron_of  [relu]
//   shares   [group][dual][input][quad], from bound/tighten.wgsl
//   scores   [group][input][quad]
//   loops    `relus` steps, at most 16384

${common/lanes}
${common/ranges}
${common/relu-line}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  // 0 if shares are not kept.
  relus: u32,
  linear_weight: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> neuron_of: array<u32>;
@group(0) @binding(2) var<storage, read> ranges: array<StoredRange>;
@group(0) @binding(3) var<storage, read> arena: array<vec4f>;
@group(0) @binding(4) var<storage, read> pulls: array<vec4f>;
@group(0) @binding(5) var<storage, read> shares: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> scores: array<vec4f>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let side = range_at(id.z, id.x);
  let quad = id.x % QUADS;
  var score = params.linear_weight * abs(arena[id.z * params.neurons * QUADS + id.x]) * (side.upper - side.lower);
  for (var relu = 0u; relu < params.relus; relu++) {
    let dual = id.z * params.dual_count + relu;
    let gap = relu_gap(range_at(id.z, neuron_of[relu] * QUADS + quad));
    score += abs(pulls[dual * QUADS + quad]) * gap * shares[dual * params.items + id.x];
  }
  scores[id.z * params.items + id.x] = score;
}
