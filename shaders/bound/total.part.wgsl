// What bound/total.wgsl and bound/total-reduced.wgsl share: all but the order in which chunks are added.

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

// Of some of a quad's chunks.
struct Totals {
  sum: Sum,
  errors: vec4f,
  spread: vec4f,
  spread_errors: vec4f,
}

// Of every `stride`-th chunk, from `first` on.
fn totals_of(block: u32, quad: u32, first: u32, stride: u32) -> Totals {
  let base = block * params.chunk_count * QUADS + quad;
  var totals = Totals();
  for (var chunk = first; chunk < params.term_chunks; chunk += stride) {
    let part = partials[base + chunk * QUADS];
    totals.sum = with_term(totals.sum, part.value, abs(part.value));
    totals.errors += part.error;
  }
#if ${CENTRED}
  for (var chunk = first; chunk < params.spread_chunks; chunk += stride) {
    let part = partials[base + (params.first_spread_chunk + chunk) * QUADS];
    totals.spread = joined(totals.spread, part.value);
    totals.spread_errors += part.error;
  }
#endif
  return totals;
}

fn conclude(at: u32, totals: Totals) {
  var value = totals.sum.value;
  let rounding = error_of(Sum(value, totals.sum.size, totals.sum.roundings + 3.0));
  var allowance = totals.errors * (1.0 + 0x1p-8) + rounding + FLUSH_PAD;

#if ${CENTRED}
  var spread = totals.spread;
  if (params.norm == L2) { spread = sqrt(max(spread, vec4f(0x1p-100))); }
  allowance += totals.spread_errors + params.plug_error * spread;
  centred[at] = Centred(clamp(value - allowance, vec4f(-CAP), vec4f(CAP / 2.0)), spread);
  allowance += params.spread_error * spread;
  value -= spread;
#endif

  let valid = allowance < vec4f(SATURATED / 2.0);
  let lower = clamp(value - allowance, vec4f(-CAP), vec4f(CAP / 2.0));
  bounds[at] = Bound(select(vec4f(-CAP), lower, valid), select(ZERO, allowance, valid));
}
