// Summarises each subdomain for the shortlist GNN's other kernels.
//
//   item                      a quad
//   candidates                [block][lane][place], from branch/shortlist.wgsl
//   gap_sums                  [block][stretch][quad], from gnn/sum-gaps.wgsl
//   bounds, rises, summaries  [block][quad]
//   loops                     at most 2048 steps

${common/lanes}
${common/bound}
${branch/candidate.part}
${gnn/shortlist.part}

struct Params {
  items: u32,
  stretches: u32,
  places: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> candidates: array<Candidate>;
@group(0) @binding(2) var<storage, read> gap_sums: array<vec4f>;
@group(0) @binding(3) var<storage, read> bounds: array<Bound>;
@group(0) @binding(4) var<storage, read> rises: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> summaries: array<Summary>;

// For the two that others are divided by.
const LEAST = vec4f(0x1p-30);

fn best_score(lane: u32) -> f32 {
  return candidates[lane * params.places].score;
}

@compute @workgroup_size(2)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  var gaps = ZERO;
  for (var stretch = 0u; stretch < params.stretches; stretch++) {
    gaps += gap_sums[(id.z * params.stretches + stretch) * QUADS + id.x];
  }
  let at = id.z * QUADS + id.x;
  let gain = vec4f(best_score(4u * at), best_score(4u * at + 1u), best_score(4u * at + 2u), best_score(4u * at + 3u));
  summaries[at] = Summary(max(gain, LEAST), max(-bounds[at].lower, LEAST), rises[at], gaps);
}
