// Adds the hull's gains to the bound for its coefficients, and keeps the result where it is above the lane's bound.
//
//   item                    a quad
//   bounds, shifted_bounds  [block][quad]: before the hull, and for its coefficients
//   rises                   [block][quad]: how much `bounds` rose
//   error                   as in bound/total.wgsl
//   loops                   at most 8192 steps

${common/lanes}
${common/bound}

struct Params {
  items: u32,
  slots: u32,
  chunks: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> gains: array<Partial>;
@group(0) @binding(2) var<storage, read> shifted_bounds: array<Bound>;
@group(0) @binding(3) var<storage, read_write> bounds: array<Bound>;
@group(0) @binding(4) var<storage, read_write> rises: array<vec4f>;

// More than flushing can lose in 2^24 weights.
const FLUSH_PAD = 0x1p-35f;

@compute @workgroup_size(2)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (id.x >= params.items) { return; }
  let at = block * QUADS + id.x;
  let shifted = shifted_bounds[at];
  var sum = with_term(empty_sum(3.0), shifted.lower, abs(shifted.lower));
  var errors = ZERO;
  for (var chunk = 0u; chunk < params.chunks; chunk++) {
    let part = gains[(block * params.chunks + chunk) * QUADS + id.x];
    sum = with_term(sum, part.value, abs(part.value));
    errors += part.error;
  }
  let allowance = errors * (1.0 + 0x1p-8) + error_of(sum) + FLUSH_PAD;
  let lower = min(sum.value - allowance, vec4f(CAP / 2.0));
  let plain = bounds[at];
  let is_better = (shifted.lower > vec4f(-CAP)) & (allowance < vec4f(SATURATED / 2.0)) & (lower > plain.lower);
  bounds[at] = Bound(select(plain.lower, lower, is_better), select(plain.allowance, shifted.allowance + allowance, is_better));
  rises[at] = select(ZERO, lower - plain.lower, is_better);
}
