// Adds up a bound's chunks and subtracts the allowance for every rounding error on the way:
//
//   allowance = slack + sum_error * (size + slack) + FLUSH_PAD
//
// The chunks were summed in another dispatch, so no compiler can merge the two levels into one long sum.
//
//   item    a quad
//   bounds  [block][quad]
//   loops   at most 16384 steps

${common/lanes}
${common/bound}

struct Params {
  items: u32,
  slots: u32,
  chunk_count: u32,
  used_chunks: u32,
  sum_error: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> blocks: array<Block>;
@group(0) @binding(2) var<storage, read> partials: array<Partial>;
@group(0) @binding(3) var<storage, read_write> bounds: array<Bound>;

// More than flushing can lose in back-substituting through 2^28 weights.
const FLUSH_PAD = 0x1p-35f;

@compute @workgroup_size(2)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (id.x >= params.items) { return; }
  var bound = Bound(vec4f(-CAP), ZERO);
  if (blocks[block].idle == 0u) {
    var sum: Partial;
    for (var chunk = 0u; chunk < params.used_chunks; chunk++) {
      let part = partials[(block * params.chunk_count + chunk) * QUADS + id.x];
      sum = Partial(sum.value + part.value, sum.size + part.size, sum.slack + part.slack);
    }
    let allowance = sum.slack + params.sum_error * (sum.size + sum.slack) + FLUSH_PAD;
    let valid = sum.size < vec4f(SATURATED / 2.0);
    let lower = clamp(sum.value - allowance, vec4f(-CAP), vec4f(CAP / 2.0));
    bound = Bound(select(bound.lower, lower, valid), select(ZERO, allowance, valid));
  }
  bounds[block * QUADS + id.x] = bound;
}
