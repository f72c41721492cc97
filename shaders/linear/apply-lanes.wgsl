// linear/apply.wgsl with lanes across a warp. It is the default on a hardware GPU, for dense and convolutional tiles.
//
// A workgroup takes one tile through 32 groups. Its columns, weights and loop are then the same for every invocation,
// so they come through the scalar unit, and each load of a quad of inputs feeds 16 multiply-adds.
//
//   item     tile * QUADS + quad: 4 rows by 4 lanes, summed in registers
//   buffers  as in linear/apply.wgsl
//   error    as in linear/apply.wgsl
//   loops    at most 2048 + 3 steps

${linear/apply-tile.part}

const ITEMS_PER_TILE = 2u;

@group(0) @binding(31) var<uniform> group_count: u32;

@compute @workgroup_size(2, 1, 32)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(global_invocation_id) id: vec3u) {
  if (id.z >= group_count) { return; }
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let tile = params.first_tile + workgroup.x;
  let at = block * params.neurons * QUADS + id.x % QUADS;

  var sums = Sums();
  if (in_reach(tile, block)) {
    var column = tiles[tile].first_column;
    var weight = tiles[tile].first_weight;
    let end = column + tiles[tile].entries;
    // Four loads are in flight at once.
    while (column + 3u < end) {
      let first = arena[at + columns[column]];
      let second = arena[at + columns[column + 1u]];
      let third = arena[at + columns[column + 2u]];
      let fourth = arena[at + columns[column + 3u]];
      sums = plus_products(sums, weights[weight], first);
      sums = plus_products(sums, weights[weight + 1u], second);
      sums = plus_products(sums, weights[weight + 2u], third);
      sums = plus_products(sums, weights[weight + 3u], fourth);
      column += 4u;
      weight += 4u;
    }
    while (column < end) {
      sums = plus_products(sums, weights[weight], arena[at + columns[column]]);
      column++;
      weight++;
    }
  }
  store(tile, block, at, sums);
}
