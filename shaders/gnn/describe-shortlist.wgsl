// The shortlist GNN's features of each candidate. Lengths are divided by the ReLU's range, and whatever is in the
// objective's units by another such number, so nothing changes if a neuron or the objective is rescaled.
//
//   item        place * QUADS + quad
//   candidates  [block][lane][place]
//   tensors     [block][cell][quad]: the features are a tensor with a node for each place

${common/lanes}
${common/intermediate-bounds}
${common/relu-line}
${branch/candidate.part}
${gnn/tensors.part}
${gnn/shortlist.part}
${gnn/unit.part}

// The candidate's first-order gains, as in branch/score-relus.wgsl, and the most that either could be.
const SCORE = 0u;
const ACTIVE_GAIN = 1u;
const INACTIVE_GAIN = 2u;
const GAP_GAIN = 3u;
const SCORE_OVER_DISTANCE = 4u;
// Its range, the relaxed minimiser's place in it, and its layer.
const SLOPE = 5u;
const INTERCEPT = 6u;
const PRIMAL = 7u;
const DEPTH = 8u;
const IS_FIRST = 9u;
const IS_LAST = 10u;
// The message that it received, over its range and in the objective's units.
const VARIANCE = 11u;
const PRICED_VARIANCE = 12u;
// The subdomain's.
const GAIN_OVER_DISTANCE = 13u;
const RISE_OVER_DISTANCE = 14u;
const RISE = 15u;
const GAPS = 16u;

struct Params {
  items: u32,
  cells: u32,
  x: u32,
  x_stride: u32,
  // The tensor of gnn/send-relus.wgsl.
  variances: u32,
  neurons: u32,
  dual_count: u32,
  // As in branch/score-relus.wgsl.
  primal_weight: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> unit_table: array<Unit>;
@group(0) @binding(3) var<storage, read> candidates: array<Candidate>;
@group(0) @binding(4) var<storage, read> summaries: array<Summary>;
@group(0) @binding(5) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(6) var<storage, read> primals: array<vec4f>;
@group(0) @binding(7) var<storage, read> blocks: array<Block>;
@group(0) @binding(8) var<storage, read_write> tensors: array<vec4f>;

// Ratios span orders of magnitude. Those far below 0.01 are all alike.
fn logarithmic(ratio: vec4f) -> vec4f {
  return 0.5 * log(clamp(ratio, ZERO, vec4f(CAP)) + 0.01);
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let owner = owner_of(id.z, id.z);
  let places = params.items / QUADS;
  if (id.x >= params.items) { return; }
  let quad = id.x % QUADS;

  // Each lane has another unit in this place.
  var lower = ZERO;
  var upper = ZERO;
  var score = ZERO;
  var depth = ZERO;
  var lambda = ZERO;
  var primal = ZERO;
  var variance = ZERO;
  for (var lane = 0u; lane < 4u; lane++) {
    let candidate = candidates[(id.z * LANES + 4u * quad + lane) * places + id.x / QUADS];
    let unit = u32(max(candidate.unit, 0.0));
    let at = (id.z * params.dual_count + unit) * QUADS + quad;
    let own = range_at(owner, u32(unit_table[unit].neuron) * QUADS + quad);
    let is_own = vec4f(0.0, 1.0, 2.0, 3.0) == vec4f(f32(lane));
    lower = select(lower, own.lower, is_own);
    upper = select(upper, own.upper, is_own);
    score = select(score, vec4f(candidate.score), is_own);
    depth = select(depth, vec4f(unit_table[unit].depth), is_own);
    lambda = select(lambda, lambdas[at], is_own);
    primal = select(primal, primals[at], is_own);
    variance = select(variance, tensors[cell(id.z, params.variances, 1u, unit) + quad], is_own);
  }

  let summary = summaries[id.z * QUADS + quad];
  let width = width_of(lower, upper);
  let slope = chord_slope(Range(lower, upper, ZERO));
  let position = (min(max(params.primal_weight * primal, lower), upper) - lower) / width;
  let price = capped(max(-lambda, ZERO) * width / summary.gain);
  let relative_variance = min(variance / (width * width), ONE);

  let at = cell(id.z, params.x, params.x_stride, id.x / QUADS) + quad;
  tensors[at + SCORE * QUADS] = logarithmic(score / summary.gain);
  tensors[at + ACTIVE_GAIN * QUADS] = logarithmic(price * (1.0 - slope) * (1.0 - position));
  tensors[at + INACTIVE_GAIN * QUADS] = logarithmic(price * slope * position);
  tensors[at + GAP_GAIN * QUADS] = logarithmic(price * slope * (1.0 - slope));
  tensors[at + SCORE_OVER_DISTANCE * QUADS] = logarithmic(score / summary.distance);
  tensors[at + SLOPE * QUADS] = 2.0 * slope - 1.0;
  tensors[at + INTERCEPT * QUADS] = 4.0 * slope * (1.0 - slope);
  tensors[at + PRIMAL * QUADS] = 2.0 * position - 1.0;
  tensors[at + DEPTH * QUADS] = depth;
  tensors[at + IS_FIRST * QUADS] = select(ZERO, ONE, depth == ZERO);
  tensors[at + IS_LAST * QUADS] = select(ZERO, ONE, depth == ONE);
  // The factors bring the usual values near 1.
  tensors[at + VARIANCE * QUADS] = logarithmic(3000.0 * relative_variance);
  tensors[at + PRICED_VARIANCE * QUADS] = logarithmic(40.0 * price * price * relative_variance);
  tensors[at + GAIN_OVER_DISTANCE * QUADS] = logarithmic(summary.gain / summary.distance);
  tensors[at + RISE_OVER_DISTANCE * QUADS] = squashed(summary.rise / summary.distance);
  tensors[at + RISE * QUADS] = logarithmic(0.1 * summary.rise / summary.gain);
  tensors[at + GAPS * QUADS] = logarithmic(0.03 * summary.gaps / summary.gain);
}
