// linear/apply.wgsl as a parallel reduction. A hardware GPU uses it for long tiles when there are few lanes.
//
// A workgroup takes one tile of one block. For each quad, 32 invocations sum every 32nd entry, and their sums are added
// in a tree through workgroup memory.
//
//   item     tile * 64 + share * QUADS + quad
//   buffers  as in linear/apply.wgsl
//   error    as in linear/apply.wgsl: in any tree, a term meets fewer roundings than there are terms other than 0
//   loops    at most 256 + 5 steps

${linear/apply-tile.part}

const ITEMS_PER_TILE = 64u;

var<workgroup> shares: array<Sums, ITEMS_PER_TILE>;

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) member: u32) {
  let block = workgroup.z * params.slots + workgroup.y;
  if (blocks[block].idle != 0u) { return; }
  let tile = params.first_tile + workgroup.x;
  let at = block * params.neurons * QUADS + member % QUADS;
  let first_column = tiles[tile].first_column;
  let first_weight = tiles[tile].first_weight;
  let entries = select(0u, tiles[tile].entries, in_reach(tile, block));

  var sums = Sums();
  for (var entry = member / QUADS; entry < entries; entry += ITEMS_PER_TILE / QUADS) {
    sums = plus_products(sums, weights[first_weight + entry], arena[at + columns[first_column + entry]]);
  }
  // In each step the upper half hands its sums to the lower. No place is written twice.
  for (var half = ITEMS_PER_TILE / 2u; half >= QUADS; half /= 2u) {
    if (member >= half && member < 2u * half) { shares[member] = sums; }
    workgroupBarrier();
    if (member < half) { sums = plus_sums(sums, shares[member + half]); }
  }
  if (member < QUADS) { store(tile, block, at, sums); }
}
