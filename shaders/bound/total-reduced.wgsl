// bound/total.wgsl as a parallel reduction, which a hardware GPU uses where there are many chunks.
//
// A workgroup takes one quad. Each invocation sums every 32nd chunk, and their sums are added in a tree.
//
//   item   quad * 32 + share
//   error  as in bound/total.wgsl: in any tree, a term meets fewer roundings than there are terms other than 0
//   loops  at most 512 + 6 steps

${bound/total.part}

const SHARES = 32u;

var<workgroup> shares: array<Totals, SHARES>;

fn merged(a: Totals, b: Totals) -> Totals {
  let sum = Sum(a.sum.value + b.sum.value, a.sum.size + b.sum.size, a.sum.roundings + b.sum.roundings);
#if ${CENTRED}
  let spread = joined(a.spread, b.spread);
#else
  let spread = ZERO;
#endif
  return Totals(sum, a.errors + b.errors, spread, a.spread_errors + b.spread_errors);
}

@compute @workgroup_size(32)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) member: u32) {
  let block = workgroup.z * params.slots + workgroup.y;
  let at = block * QUADS + workgroup.x;
  if (member == 0u) { bounds[at] = Bound(vec4f(-CAP), ZERO); }
  if (blocks[block].idle != 0u) { return; }

  var totals = totals_of(block, workgroup.x, member, SHARES);
  // In each step the upper half hands its totals to the lower. No place is written twice.
  for (var half = SHARES / 2u; half > 0u; half /= 2u) {
    if (member >= half && member < 2u * half) { shares[member] = totals; }
    workgroupBarrier();
    if (member < half) { totals = merged(totals, shares[member + half]); }
  }
  if (member == 0u) { conclude(at, totals); }
}
