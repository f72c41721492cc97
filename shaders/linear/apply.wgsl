// arena[row] = bias[row] + sum over the tile's entries of weight * arena[column], clamped to the cap.
//
// Forward tiles hold W and the bias. Backward tiles hold the transposes of all layers that read this one, so
// one dispatch back-substitutes through a residual join. Rows and columns never overlap within a dispatch.
// An epilogue (common/epilogue.wgsl) takes each row once its sum is complete.
//
//   item     a tile: 4 rows by 8 lanes, summed in registers
//   arena    [block][neuron][quad]
//   weights  [entry], one lane for each of the tile's rows
//   error    (entries * 2^-23) * sum |weight * arena|, charged to `slack` by bound/enclose.wgsl
//   loops    at most 8192 steps

${linear/apply-tile.part}

// A row that repeats the one before it must not get the epilogue again.
fn store_row(block: u32, owner: u32, row: u32, before: u32, is_complete: bool, left: vec4f, right: vec4f) {
  let at = block * params.neurons * QUADS + row;
  if (has_epilogue(row) && is_complete) {
    if (row != before) { finish_row(block, owner, row, left, right); }
  } else {
    arena[at] = left;
    arena[at + 1u] = right;
  }
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let base = block * params.neurons * QUADS;
  let owner = owner_of(block, id.z);
  if (id.x >= params.items) { return; }
  let tile = params.first_tile + id.x;

  var left = Sums();
  var right = Sums();
  if (in_reach(tile, block)) {
    left = bias_of(tile);
    right = left;
    if (resumes(tile)) {
      left = rows_of(tile, base);
      right = rows_of(tile, base + 1u);
    }
    var weight = tiles[tile].first_weight;
    let end = tiles[tile].first_column + tiles[tile].entries;
    for (var entry = tiles[tile].first_column; entry < end; entry++) {
      let at = base + columns[entry];
      let factors = factors_of(weights[weight]);
      left = plus_scaled(left, factors, arena[at]);
      right = plus_scaled(right, factors, arena[at + 1u]);
      weight++;
    }
    let limit = limit_of(tile);
    left = clamped(left, limit);
    right = clamped(right, limit);
  }

  let is_complete = !continues(tile);
  let rows = tiles[tile].rows;
  store_row(block, owner, rows.x, ~rows.x, is_complete, left.a, right.a);
  store_row(block, owner, rows.y, rows.x, is_complete, left.b, right.b);
  store_row(block, owner, rows.z, rows.y, is_complete, left.c, right.c);
  store_row(block, owner, rows.w, rows.z, is_complete, left.d, right.d);
}
