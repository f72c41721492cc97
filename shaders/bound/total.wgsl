// Adds up a bound's chunks and subtracts the allowance for every rounding error on the way:
//
//   allowance = the chunks' errors + (their number + 3) * 2^-23 * (the sum of |value|) + FLUSH_PAD
//
// The chunks were summed in another dispatch, so no compiler can merge the two levels into one long sum.
// With CENTRED, that sum is the bound at the domain's centre, and the spread in the last chunks is subtracted too.
//
//   item             a quad
//   bounds, centred  [block][quad]
//   loops            at most 16384 steps

${common/lanes}
${common/bound}
#if ${CENTRED}
${common/norms}
#endif

struct Params {
  items: u32,
  slots: u32,
  chunk_count: u32,
  term_chunks: u32,
#if ${CENTRED}
  first_spread_chunk: u32,
  spread_chunks: u32,
  norm: u32,
  spread_error: f32,
  // What adding stored linear bounds to the coefficients can have cost, relative to the spread.
  plug_error: f32,
#endif
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> blocks: array<Block>;
@group(0) @binding(2) var<storage, read> partials: array<Partial>;
@group(0) @binding(3) var<storage, read_write> bounds: array<Bound>;
#if ${CENTRED}
@group(0) @binding(4) var<storage, read_write> centred: array<Centred>;
#endif

// More than flushing can lose in back-substituting through 2^28 weights.
const FLUSH_PAD = 0x1p-35f;

@compute @workgroup_size(2)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (id.x >= params.items) { return; }
  let at = block * QUADS + id.x;
  bounds[at] = Bound(vec4f(-CAP), ZERO);
  if (blocks[block].idle != 0u) { return; }

  let base = block * params.chunk_count * QUADS + id.x;
  var sum = empty_sum(3.0);
  var errors = ZERO;
  for (var chunk = 0u; chunk < params.term_chunks; chunk++) {
    let part = partials[base + chunk * QUADS];
    sum = with_term(sum, part.value, abs(part.value));
    errors += part.error;
  }
  var value = sum.value;
  var allowance = errors * (1.0 + 0x1p-8) + error_of(sum) + FLUSH_PAD;

#if ${CENTRED}
  var spread = ZERO;
  for (var chunk = params.first_spread_chunk; chunk < params.first_spread_chunk + params.spread_chunks; chunk++) {
    spread = joined(spread, partials[base + chunk * QUADS].value);
    allowance += partials[base + chunk * QUADS].error;
  }
  if (params.norm == L2) { spread = sqrt(max(spread, vec4f(0x1p-100))); }
  allowance += params.plug_error * spread;
  centred[at] = Centred(clamp(value - allowance, vec4f(-CAP), vec4f(CAP / 2.0)), spread);
  allowance += params.spread_error * spread;
  value -= spread;
#endif

  let valid = allowance < vec4f(SATURATED / 2.0);
  let lower = clamp(value - allowance, vec4f(-CAP), vec4f(CAP / 2.0));
  bounds[at] = Bound(select(vec4f(-CAP), lower, valid), select(ZERO, allowance, valid));
}
