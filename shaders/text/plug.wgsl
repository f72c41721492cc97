// Ends a back-substitution: puts the stored forms in place of the neurons that it stopped at. With the coefficients c
// of a target's lower bound and d of its negated upper bound,
//
//   lower = sum of (c middle - |c| radius)      upper = -(sum of (d middle - |d| radius))
//
// The first block also turns the totals of text/substitute.wgsl into the target's offsets.
//
//   item, slot  a target and a block of the forms
//   stops       for each part the start of its list in this same array, then the lists: a row of `arena`, a row of forms
//   error       one rounding for each stop, which their offsets have allowed for
//   loops       at most 8192 steps

${common/lanes}
${common/bound}
${text/forms.part}

struct Params {
  items: u32,
  rows: u32,
  first_row: u32,
  first_neuron: u32,
  // The rows of `arena`, and the parts of `totals`.
  neurons: u32,
  parts: u32,
}

struct Target {
  row: u32,
  part: u32,
  // Among this pass's targets of the part.
  place: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> targets: array<Target>;
@group(0) @binding(2) var<storage, read> stops: array<u32>;
@group(0) @binding(3) var<storage, read> arena: array<f32>;
@group(0) @binding(4) var<storage, read> totals: array<f32>;
@group(0) @binding(5) var<storage, read_write> middles: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> radii: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> offsets: array<Limits>;

// More than flushing can lose in back-substituting through 2^28 weights.
const FLUSH_PAD = 0x1p-35f;

fn constant_at(at: u32) -> f32 {
  let value = totals[at];
  return clamp(value - (totals[at + 4u] * (1.0 + 0x1p-8) + ROUNDOFF * abs(value) + FLUSH_PAD), -CAP, CAP);
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let base = id.y * params.rows * QUADS;
  if (id.x >= params.items) { return; }
  let own = targets[id.x];
  let lane = own.place / 4u * params.neurons * LANES + own.place % 4u;

  var lower = array<vec4f, QUADS>(ZERO, ZERO);
  var negated = array<vec4f, QUADS>(ZERO, ZERO);
  let end = stops[own.part + 1u];
  for (var stop = stops[own.part]; stop < end; stop += 2u) {
    let c = vec4f(arena[lane + stops[stop] * LANES]);
    let d = vec4f(arena[lane + stops[stop] * LANES + 4u]);
    let at = base + stops[stop + 1u] * QUADS;
    // Written out, because llvmpipe may count the steps of an inner loop against its limit.
    lower[0] += c * middles[at] - abs(c) * radii[at];
    lower[1] += c * middles[at + 1u] - abs(c) * radii[at + 1u];
    negated[0] += d * middles[at] - abs(d) * radii[at];
    negated[1] += d * middles[at + 1u] - abs(d) * radii[at + 1u];
  }
  for (var quad = 0u; quad < QUADS; quad++) {
    let at = base + (params.first_row + own.row) * QUADS + quad;
    middles[at] = clamp(0.5 * (lower[quad] - negated[quad]), vec4f(-CAP), vec4f(CAP));
    radii[at] = clamp(-0.5 * (lower[quad] + negated[quad]), vec4f(-CAP), vec4f(CAP));
  }
  if (id.y == 0u) {
    let at = (own.place / 4u * params.parts + own.part) * 2u * LANES + own.place % 4u;
    offsets[params.first_neuron + own.row] = Limits(constant_at(at), -constant_at(at + LANES), 0.0);
  }
}
