// linear/apply.wgsl with two entries in each step of its loop, so that their loads can overlap. It is the default on
// a software adapter.
//
//   item     a tile: 4 rows by 8 lanes, summed in registers
//   buffers  as in linear/apply.wgsl
//   error    as in linear/apply.wgsl
//   loops    at most 4096 steps

${linear/apply-tile.part}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let base = block * params.neurons * QUADS;
  if (id.x >= params.items) { return; }
  let tile = params.first_tile + id.x;

  var left = Sums();
  var right = Sums();
  var weight = tiles[tile].first_weight;
  var entry = tiles[tile].first_column;
  let end = entry + select(0u, tiles[tile].entries, in_reach(tile, block));
  while (entry + 1u < end) {
    let first = base + columns[entry];
    let second = base + columns[entry + 1u];
    let first_weights = weights[weight];
    let second_weights = weights[weight + 1u];
    left = plus_products(plus_products(left, first_weights, arena[first]), second_weights, arena[second]);
    right = plus_products(plus_products(right, first_weights, arena[first + 1u]), second_weights, arena[second + 1u]);
    entry += 2u;
    weight += 2u;
  }
  if (entry < end) {
    let last = base + columns[entry];
    let last_weights = weights[weight];
    left = plus_products(left, last_weights, arena[last]);
    right = plus_products(right, last_weights, arena[last + 1u]);
  }
  store(tile, block, base, left);
  store(tile, block, base + 1u, right);
}
