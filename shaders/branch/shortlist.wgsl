// The second half of an arg-max, several times over: lists each lane's best-scored units, the best first. A unit that
// is listed loses its score, and its stretch nominates anew.
//
//   item        a lane
//   scores      [block][dual][lane]
//   nominees    [block][stretch][quad], from branch/nominate.wgsl
//   candidates  [block][lane][place]
//   loops       count * (stretches + stretch) steps, at most 32768

${common/lanes}
${branch/candidate.part}
#if ${SHARED_BOX}
#else
${common/boxes}
#endif

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  units: u32,
  stretch: u32,
  stretches: u32,
  count: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> nominees: array<f32>;
@group(0) @binding(2) var<storage, read_write> scores: array<f32>;
@group(0) @binding(3) var<storage, read_write> candidates: array<Candidate>;
#if ${SHARED_BOX}
#else
@group(0) @binding(4) var<storage, read> unit_neurons: array<u32>;
@group(0) @binding(5) var<storage, read> intermediate: array<f32>;
#endif

// Of a nominee's score. Its unit is 4 further.
fn nominee_index(block: u32, stretch: u32, lane: u32) -> u32 {
  return ((block * params.stretches + stretch) * QUADS + lane / 4u) * 8u + lane % 4u;
}

fn nominate_anew(block: u32, stretch: u32, lane: u32) {
  var best = -1.0;
  var nominee = -1.0;
  for (var unit = stretch * params.stretch; unit < min((stretch + 1u) * params.stretch, params.units); unit++) {
    let score = scores[(block * params.dual_count + unit) * LANES + lane];
    nominee = select(nominee, f32(unit), score > best);
    best = max(best, score);
  }
  nominees[nominee_index(block, stretch, lane)] = best;
  nominees[nominee_index(block, stretch, lane) + 4u] = nominee;
}

@compute @workgroup_size(8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  for (var place = 0u; place < params.count; place++) {
    var best = Candidate(-1.0, -1.0, 0.0, 0.0);
    for (var stretch = 0u; stretch < params.stretches; stretch++) {
      let at = nominee_index(id.z, stretch, id.x);
      if (nominees[at] > best.score) { best = Candidate(nominees[at + 4u], nominees[at], 0.0, 0.0); }
    }
    if (best.unit >= 0.0) {
      let unit = u32(best.unit);
#if ${SHARED_BOX}
#else
      let range = range_index(id.z * LANES + id.x, unit_neurons[unit]);
      best.lower = intermediate[range];
      best.upper = intermediate[range + FIELD];
#endif
      if (place + 1u < params.count) {
        scores[(id.z * params.dual_count + unit) * LANES + id.x] = -1.0;
        nominate_anew(id.z, unit / params.stretch, id.x);
      }
    }
    candidates[(id.z * LANES + id.x) * params.count + place] = best;
  }
}
