// Finds the best score within each stretch of units: the first half of an arg-max.
//
//   item      stretch * QUADS + quad
//   scores    [block][dual][quad]
//   nominees  [block][stretch][quad]
//   loops     at most 2048 steps

${common/lanes}
${branch/nominee.part}

struct Params {
  items: u32,
  dual_count: u32,
  units: u32,
  stretch: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> scores: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> nominees: array<Nominee>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let base = id.z * params.dual_count * QUADS + id.x % QUADS;
  let first = id.x / QUADS * params.stretch;
  var best = Nominee(-ONE, -ONE);
  for (var unit = first; unit < min(first + params.stretch, params.units); unit++) {
    let score = scores[base + unit * QUADS];
    best = Nominee(max(best.score, score), select(best.unit, vec4f(f32(unit)), score > best.score));
  }
  nominees[id.z * params.items + id.x] = best;
}
