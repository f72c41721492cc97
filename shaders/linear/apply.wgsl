// arena[row] = bias[row] + sum over the tile's entries of weight * arena[column], clamped to the cap.
//
// Forward tiles hold W and the bias. Backward tiles hold the transposes of all layers that read this one, so
// one dispatch back-substitutes through a residual join. Rows and columns never overlap within a dispatch.
//
//   item     a tile: 4 rows by 8 lanes, summed in registers
//   arena    [block][neuron][quad]
//   weights  [entry], one lane for each of the tile's rows
//   error    (entries * 2^-23) * sum |weight * arena|, charged to `slack` by bound/enclose.wgsl
//   loops    at most 8192 steps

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

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let base = block * params.neurons * QUADS;
  if (id.x >= params.items) { return; }
  let tile = params.first_tile + id.x;

  if (any(tiles[tile].field < blocks[block].reach)) {
    for (var row = 0u; row < 4u; row++) {
      let at = base + tiles[tile].rows[row];
      arena[at] = ZERO;
      arena[at + 1u] = ZERO;
    }
    return;
  }

  var left: array<vec4f, 4>;
  var right: array<vec4f, 4>;
  if ((tiles[tile].flags & RESUMES) != 0u) {
    for (var row = 0u; row < 4u; row++) {
      let at = base + tiles[tile].rows[row];
      left[row] = arena[at];
      right[row] = arena[at + 1u];
    }
  } else {
    for (var row = 0u; row < 4u; row++) {
      left[row] = vec4f(tiles[tile].bias[row]);
      right[row] = left[row];
    }
  }

  var weight = tiles[tile].first_weight;
  let end = tiles[tile].first_column + tiles[tile].entries;
  for (var entry = tiles[tile].first_column; entry < end; entry++) {
    let at = base + columns[entry];
    let left_input = arena[at];
    let right_input = arena[at + 1u];
    for (var row = 0u; row < 4u; row++) {
      let factor = vec4f(weights[weight][row]);
      left[row] = fma(factor, left_input, left[row]);
      right[row] = fma(factor, right_input, right[row]);
    }
    weight++;
  }

  // Clamping a partial sum would hide that it had been too large.
  let limit = vec4f(select(CAP, 0x1p100f, (tiles[tile].flags & CONTINUES) != 0u));
  for (var row = 0u; row < 4u; row++) {
    let at = base + tiles[tile].rows[row];
    arena[at] = clamp(left[row], -limit, limit);
    arena[at + 1u] = clamp(right[row], -limit, limit);
  }
}
