// linear/apply.wgsl with a block's inputs staged through workgroup memory. For GPUs only.
//
// The workgroup loads the inputs of its first tile together, one entry for each invocation. Tiles with the same
// columns, which in a dense layer is all of them, read the copy. The others read the arena.
//
//   item     a tile: 4 rows by 8 lanes, summed in registers
//   buffers  as in linear/apply.wgsl
//   error    as in linear/apply.wgsl
//   loops    at most 8192 + 8192 / WORKGROUP steps

${linear/apply-tile.part}

const WORKGROUP = 64u;

var<workgroup> staged_left: array<vec4f, WORKGROUP>;
var<workgroup> staged_right: array<vec4f, WORKGROUP>;

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) member: u32) {
  let block = group.z * params.slots + group.y;
  if (blocks[block].idle != 0u) { return; }
  let base = block * params.neurons * QUADS;
  let leader = params.first_tile + group.x * WORKGROUP;
  let staged_entries = select(0u, tiles[leader].entries, in_reach(leader, block));

  // An invocation with no tile stays, to load its share and to reach the barriers.
  let has_tile = group.x * WORKGROUP + member < params.items;
  let tile = leader + select(0u, member, has_tile);
  let entries = select(0u, tiles[tile].entries, has_tile && in_reach(tile, block));
  let first_column = tiles[tile].first_column;
  let first_weight = tiles[tile].first_weight;
  let follows = first_column == tiles[leader].first_column;

  var left = Sums();
  var right = Sums();
  for (var start = 0u; start < staged_entries; start += WORKGROUP) {
    if (start + member < staged_entries) {
      let at = base + columns[tiles[leader].first_column + start + member];
      staged_left[member] = arena[at];
      staged_right[member] = arena[at + 1u];
    }
    workgroupBarrier();
    let end = min(start + WORKGROUP, min(staged_entries, entries));
    for (var entry = start; entry < end; entry++) {
      let weight = weights[first_weight + entry];
      if (follows) {
        left = plus_products(left, weight, staged_left[entry - start]);
        right = plus_products(right, weight, staged_right[entry - start]);
      } else {
        let at = base + columns[first_column + entry];
        left = plus_products(left, weight, arena[at]);
        right = plus_products(right, weight, arena[at + 1u]);
      }
    }
    workgroupBarrier();
  }
  for (var entry = staged_entries; entry < entries; entry++) {
    let at = base + columns[first_column + entry];
    left = plus_products(left, weights[first_weight + entry], arena[at]);
    right = plus_products(right, weights[first_weight + entry], arena[at + 1u]);
  }

  if (has_tile) {
    store(tile, block, base, left);
    store(tile, block, base + 1u, right);
  }
}
