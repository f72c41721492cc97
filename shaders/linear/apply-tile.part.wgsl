// What the variants of linear/apply.wgsl share: its buffers, and all of its contract but the loop over the entries.

${common/lanes}
${common/tiles}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  first_tile: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> tiles: array<Tile>;
@group(0) @binding(2) var<storage, read> columns: array<u32>;
@group(0) @binding(3) var<storage, read> weights: array<vec4f>;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;
@group(0) @binding(5) var<storage, read_write> arena: array<vec4f>;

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

// Written out, because llvmpipe may count the steps of an inner loop against its limit.
fn plus_products(sums: Sums, weight: vec4f, input: vec4f) -> Sums {
  return Sums(
    fma(vec4f(weight.x), input, sums.a),
    fma(vec4f(weight.y), input, sums.b),
    fma(vec4f(weight.z), input, sums.c),
    fma(vec4f(weight.w), input, sums.d),
  );
}

// Adds the bias or the earlier pieces' sum, clamps and stores. `at` is the quad's place in the block's neuron 0.
fn store(tile: u32, block: u32, at: u32, sums: Sums) {
  let rows = tiles[tile].rows + vec4u(at);
  let bias = tiles[tile].bias;
  var start = Sums(vec4f(bias.x), vec4f(bias.y), vec4f(bias.z), vec4f(bias.w));
  // A tile may repeat a row, so all are read before any is written.
  if ((tiles[tile].flags & RESUMES) != 0u) {
    start = Sums(arena[rows.x], arena[rows.y], arena[rows.z], arena[rows.w]);
  }
  // Clamping a partial sum would hide that it had been too large.
  let limit = vec4f(select(CAP, 0x1p100f, (tiles[tile].flags & CONTINUES) != 0u));
  let wanted = in_reach(tile, block);
  arena[rows.x] = select(ZERO, clamp(start.a + sums.a, -limit, limit), wanted);
  arena[rows.y] = select(ZERO, clamp(start.b + sums.b, -limit, limit), wanted);
  arena[rows.z] = select(ZERO, clamp(start.c + sums.c, -limit, limit), wanted);
  arena[rows.w] = select(ZERO, clamp(start.d + sums.d, -limit, limit), wanted);
}
