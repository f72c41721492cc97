// What halving an input would add to the bound, estimated as its part in the linear bound plus its share of the
// gaps that the relaxed units leave:
//
//   score = width * (linear_weight * |lambda on the input| + sum over units of |lambda| * gap * influence / range)
//
// where influence * width is the part of the unit's range that this input accounts for. The unweighted score is
// width * the sum of gap * influence / range, which does not depend on the constraints' weights.
//
//   item        input * QUADS + quad
//   neuron_of   [unit], with the top bit set for a nonlinearity
//   influences  [group][dual][side][input][quad], from bound/tighten.wgsl
//   nonlinear_scores  [group][dual][quad]: half of |lambda| * gap, from score-nonlinear.wgsl and score-operands.wgsl
//   scores      [group][input][quad]
//   loops       `units` steps, at most 16384

${common/lanes}
${common/intermediate-bounds}
${common/relu-line}

struct InputScore {
  score: vec4f,
  // The sum of |lambda| * gap, which is the same for all inputs.
  all_gaps: vec4f,
  unweighted: vec4f,
}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  units: u32,
  // 0 if influences are not kept.
  tracked_inputs: u32,
  linear_weight: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> neuron_of: array<u32>;
@group(0) @binding(2) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(3) var<storage, read> arena: array<vec4f>;
@group(0) @binding(4) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(5) var<storage, read> influences: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> scores: array<InputScore>;
@group(0) @binding(7) var<storage, read> blocks: array<Block>;
#if ${NONLINEAR}
@group(0) @binding(8) var<storage, read> nonlinear_scores: array<vec4f>;
#endif

const IS_NONLINEAR = 0x80000000u;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let owner = owner_of(id.z, id.z);
  if (id.x >= params.items) { return; }
  let side = range_at(owner, id.x);
  let quad = id.x % QUADS;
  var score = params.linear_weight * abs(arena[id.z * params.neurons * QUADS + id.x]);
  var all_gaps = ZERO;
  var unweighted = ZERO;
  for (var unit = 0u; unit < params.units; unit++) {
    let dual = id.z * params.dual_count + unit;
    let range = range_at(owner, (neuron_of[unit] & ~IS_NONLINEAR) * QUADS + quad);
    let width = range.upper - range.lower;
    var own_gap = relu_gap(range);
    var gap = own_gap * abs(lambdas[dual * QUADS + quad]);
#if ${NONLINEAR}
    if (neuron_of[unit] >= IS_NONLINEAR) {
      gap = 2.0 * max(nonlinear_scores[dual * QUADS + quad], ZERO);
      // A rough stand-in: a nonlinearity's gap shrinks with the square of its range.
      own_gap = 0.125 * width * min(width, ONE);
    }
#endif
    all_gaps += gap;
    if (params.tracked_inputs == 0u) { continue; }
    let at = 2u * dual * params.items + id.x;
    let influence = 0.5 * (influences[at] + influences[at + params.items]);
    score += min(gap / max(width, max(gap * 0x1p-60, vec4f(0x1p-100))) * influence, vec4f(0x1p80));
    unweighted += own_gap / max(width, vec4f(0x1p-100)) * influence;
  }
  let length = side.upper - side.lower;
  scores[id.z * params.items + id.x] = InputScore(score * length, all_gaps, unweighted * length);
}
