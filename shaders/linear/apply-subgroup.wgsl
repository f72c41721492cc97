// linear/apply.wgsl with a block's inputs passed around a subgroup. For GPUs with `subgroups` only.
//
// Where all of a subgroup's tiles have the same columns, each invocation loads one entry's inputs and the others
// take them by a shuffle. Other subgroups read the arena. No subgroup size or layout is assumed.
//
//   item     a tile: 4 rows by 8 lanes, summed in registers
//   buffers  as in linear/apply.wgsl
//   error    as in linear/apply.wgsl
//   loops    at most 8192 + 8192 / 4 steps

enable subgroups;
// The loops around the shuffles are bounded by subgroup reductions, which the analysis does not see as uniform.
diagnostic(off, subgroup_uniformity);

${linear/apply-tile.part}

@compute @workgroup_size(64)
fn main(
  @builtin(workgroup_id) group: vec3u,
  @builtin(global_invocation_id) id: vec3u,
  @builtin(subgroup_invocation_id) member: u32,
) {
  let block = group.z * params.slots + group.y;
  if (blocks[block].idle != 0u) { return; }
  let base = block * params.neurons * QUADS;

  // Nothing diverges ahead of the shuffles: an invocation with no tile repeats the last one, and stores nothing.
  let tile = params.first_tile + min(id.x, params.items - 1u);
  let wanted = (id.x < params.items) & in_reach(tile, block);
  let first_column = tiles[tile].first_column;
  let first_weight = tiles[tile].first_weight;

  // A subgroup need not be full, and a shuffle from an absent member gives any value.
  let members = subgroupAdd(1u);
  let gapless = (subgroupMax(member) + 1u == members) & (members >= 4u);
  let alike = subgroupMin(first_column) == subgroupMax(first_column);
  let shuffled = select(0u, subgroupMin(tiles[tile].entries), gapless & alike & subgroupAny(wanted));

  var left = Sums();
  var right = Sums();
  for (var start = 0u; start < shuffled; start += members) {
    let at = base + columns[first_column + min(start + member, shuffled - 1u)];
    let left_input = arena[at];
    let right_input = arena[at + 1u];
    let count = min(members, shuffled - start);
    for (var holder = 0u; holder < count; holder++) {
      let weight = weights[first_weight + start + holder];
      left = plus_products(left, weight, subgroupShuffle(left_input, holder));
      right = plus_products(right, weight, subgroupShuffle(right_input, holder));
    }
  }
  let entries = select(0u, tiles[tile].entries, wanted);
  for (var entry = shuffled; entry < entries; entry++) {
    let at = base + columns[first_column + entry];
    left = plus_products(left, weights[first_weight + entry], arena[at]);
    right = plus_products(right, weights[first_weight + entry], arena[at + 1u]);
  }

  if (id.x < params.items) {
    store(tile, block, base, left);
    store(tile, block, base + 1u, right);
  }
}
