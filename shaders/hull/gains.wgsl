// What the hull adds to the bound that bound/terms.wgsl gives for the same coefficients, summed by chunk. With
// t = g * radius, p = sum of w t, and a unit's interval [L, U] and range [l, u], that is
//
//   input  |c| radius - |c radius + K t|
//   unit   min(-nu L + mu p, (lambda - nu) U - mu p) - min(-nu l, (lambda - nu) u)
//
//   item           chunk * QUADS + quad
//   mus, shifts  [block][input or unit][quad]: K and t on the inputs, mu and p on the units
//   gains          [block][chunk][quad]
//   error          8 roundings of each term's magnitudes, and what the sums K and p can be off by
//   loops          CHUNK steps

${common/lanes}
${common/intermediate-bounds}
${common/bound}
${hull/interval.part}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  inputs: u32,
  rows: u32,
  dual_count: u32,
  // Of K, and of p relative to the width of the unit's interval.
  sum_error: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> intervals: array<Interval>;
@group(0) @binding(4) var<storage, read> arena: array<vec4f>;
@group(0) @binding(5) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(6) var<storage, read> mus: array<vec4f>;
@group(0) @binding(7) var<storage, read> shifts: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> gains: array<Partial>;

const CHUNK = 64u;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  let owner = owner_of(block, id.z);
  let base = block * params.neurons * QUADS;
  let own_base = block * params.rows * QUADS;
  if (id.x >= params.items) { return; }
  let first = id.x / QUADS * CHUNK;

  var sum = empty_sum(8.0);
  var inexact = ZERO;
  var largest = ZERO;
  for (var row = first; row < min(first + CHUNK, params.rows); row++) {
    let quad = row * QUADS + id.x % QUADS;
    let mu = mus[own_base + quad];
    if (all(mu == ZERO)) { continue; }
    largest = max(largest, mu);
    let product = mu * shifts[own_base + quad];
    let range = range_at(owner, quad);
    let nu = arena[base + quad];
    if (row < params.inputs) {
      let spread = select(ZERO, nu * (range.upper - range.lower) * 0.5, mu > ZERO);
      sum = with_term(sum, abs(spread) - abs(spread + product), 2.0 * abs(spread) + abs(product));
      inexact += abs(product);
      continue;
    }
    let interval = intervals[row - params.inputs];
    let lambda = lambdas[(block * params.dual_count - params.inputs) * QUADS + quad];
    let plain = min(-nu * range.lower, (lambda - nu) * range.upper);
    let tight = min(-nu * interval.lower + product, (lambda - nu) * interval.upper - product);
    let reach = abs(interval.lower) + abs(interval.upper) + abs(range.lower) + abs(range.upper);
    let counts = mu > ZERO;
    sum = with_term(sum, select(ZERO, tight - plain, counts), select(ZERO, abs(lambda) * reach + abs(product), counts));
    inexact += mu * (interval.upper - interval.lower);
  }
  gains[block * params.items + id.x] = partial_of(sum, params.sum_error * inexact, largest);
}
