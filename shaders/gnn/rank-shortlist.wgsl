// Lists the `count` candidates that the shortlist GNN scores highest, the best first. A tie goes to the earlier one.
//
//   item        a lane
//   candidates  [block][lane][place]
//   tensors     [block][cell][lane]: the scores are a tensor of one channel, with a node for each place
//   ranked      [block][lane][rank]
//   loops       count * places steps

${common/lanes}
${branch/candidate.part}

struct Params {
  items: u32,
  cells: u32,
  x: u32,
  // At most 32.
  places: u32,
  count: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> candidates: array<Candidate>;
@group(0) @binding(2) var<storage, read> tensors: array<f32>;
@group(0) @binding(3) var<storage, read_write> ranked: array<Candidate>;

@compute @workgroup_size(8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let lane = id.z * LANES + id.x;
  var listed = 0u;
  for (var rank = 0u; rank < params.count; rank++) {
    var best = Candidate(-1.0, -1.0, 0.0, 0.0);
    var best_score = 0.0;
    var best_bit = 0u;
    for (var place = 0u; place < params.places; place++) {
      let candidate = candidates[lane * params.places + place];
      let score = tensors[(id.z * params.cells + params.x + place) * LANES + id.x];
      let bit = 1u << place;
      if (candidate.unit >= 0.0 && (listed & bit) == 0u && (best_bit == 0u || score > best_score)) {
        best = candidate;
        best_score = score;
        best_bit = bit;
      }
    }
    listed |= best_bit;
    ranked[lane * params.count + rank] = best;
  }
}
