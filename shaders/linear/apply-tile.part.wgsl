// What linear/apply.wgsl and its variants share: the buffers, and all of the contract but the loop over the entries.

${linear/no-epilogue.part}
${common/tiles}

@group(0) @binding(1) var<storage, read> tiles: array<Tile>;
@group(0) @binding(2) var<storage, read> columns: array<u32>;
@group(0) @binding(3) var<storage, read> weights: array<vec4f>;

// A tile's four rows, for one quad of lanes.
struct Sums {
  a: vec4f,
  b: vec4f,
  c: vec4f,
  d: vec4f,
}

fn in_reach(tile: u32, block: u32) -> bool {
  return !any(tiles[tile].field < blocks[block].reach);
}

fn resumes(tile: u32) -> bool {
  return (tiles[tile].flags & RESUMES) != 0u;
}

fn continues(tile: u32) -> bool {
  return (tiles[tile].flags & CONTINUES) != 0u;
}

// Written out, because llvmpipe may count the steps of an inner loop against its limit, and SwiftShader keeps an
// indexed array in memory.
fn plus_scaled(sums: Sums, factors: Sums, input: vec4f) -> Sums {
  return Sums(
    fma(factors.a, input, sums.a),
    fma(factors.b, input, sums.b),
    fma(factors.c, input, sums.c),
    fma(factors.d, input, sums.d),
  );
}

fn factors_of(rows: vec4f) -> Sums {
  return Sums(vec4f(rows.x), vec4f(rows.y), vec4f(rows.z), vec4f(rows.w));
}

fn plus_products(sums: Sums, weight: vec4f, input: vec4f) -> Sums {
  return plus_scaled(sums, factors_of(weight), input);
}

fn plus_sums(first: Sums, second: Sums) -> Sums {
  return Sums(first.a + second.a, first.b + second.b, first.c + second.c, first.d + second.d);
}

fn bias_of(tile: u32) -> Sums {
  return factors_of(tiles[tile].bias);
}

// What the tile's earlier pieces have left. `at` is the quad's place in the block's neuron 0.
fn rows_of(tile: u32, at: u32) -> Sums {
  let rows = tiles[tile].rows;
  return Sums(arena[at + rows.x], arena[at + rows.y], arena[at + rows.z], arena[at + rows.w]);
}

// Clamping a partial sum would hide that it had been too large.
fn limit_of(tile: u32) -> vec4f {
  return select(vec4f(CAP), vec4f(0x1p100f), continues(tile));
}

fn clamped(sums: Sums, limit: vec4f) -> Sums {
  return Sums(
    clamp(sums.a, -limit, limit),
    clamp(sums.b, -limit, limit),
    clamp(sums.c, -limit, limit),
    clamp(sums.d, -limit, limit),
  );
}

fn store_quad(tile: u32, block: u32, at: u32, row: u32, value: vec4f) {
  var result = value;
  if (has_epilogue(row) && !continues(tile)) {
    result = finished(block, block / params.slots, row + at % QUADS, value);
  }
  arena[at + row] = result;
}

// Adds the start to a quad's sums of products, clamps them, and stores what the epilogue makes of them.
fn store(tile: u32, block: u32, at: u32, products: Sums) {
  var sums = Sums();
  if (in_reach(tile, block)) {
    var start = bias_of(tile);
    if (resumes(tile)) { start = rows_of(tile, at); }
    sums = clamped(plus_sums(start, products), limit_of(tile));
  }
  let rows = tiles[tile].rows;
  store_quad(tile, block, at, rows.x, sums.a);
  if (rows.y != rows.x) { store_quad(tile, block, at, rows.y, sums.b); }
  if (rows.z != rows.y) { store_quad(tile, block, at, rows.z, sums.c); }
  if (rows.w != rows.z) { store_quad(tile, block, at, rows.w, sums.d); }
}
