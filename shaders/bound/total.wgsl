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

${bound/total.part}

@compute @workgroup_size(2)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (id.x >= params.items) { return; }
  let at = block * QUADS + id.x;
  bounds[at] = Bound(vec4f(-CAP), ZERO);
  if (blocks[block].idle == 0u) { conclude(at, totals_of(block, id.x, 0u, 1u)); }
}
