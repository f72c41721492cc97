// sums[row] = the sums over the tile's entries of min(w l, w u), max(w l, w u) and |w| max(|l|, |u|),
// where [l, u] is the range of the column's neuron after its activation.
//
//   item   a tile; the slot is the quad
//   sums   [group][neuron][quad]
//   error  added by bound/enclose.wgsl
//   loops  at most 8192 steps

${common/lanes}
${common/tiles}
${common/neurons}
${common/ranges}
${common/interval-sums}

struct Params {
  items: u32,
  neurons: u32,
  first_tile: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> tiles: array<Tile>;
@group(0) @binding(2) var<storage, read> columns: array<u32>;
@group(0) @binding(3) var<storage, read> weights: array<vec4f>;
@group(0) @binding(4) var<storage, read> constants: array<Neuron>;
@group(0) @binding(5) var<storage, read> ranges: array<StoredRange>;
@group(0) @binding(6) var<storage, read_write> sums: array<IntervalSums>;

fn factor_size(magnitude: vec4f) -> vec4f {
  return select(ZERO, max(magnitude, vec4f(LEAST_FACTOR)), magnitude > ZERO);
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let base = id.z * params.neurons * QUADS + id.y;
  if (id.x >= params.items) { return; }
  let tile = tiles[params.first_tile + id.x];

  var total: array<IntervalSums, 4>;
  if ((tile.flags & RESUMES) != 0u) {
    for (var row = 0u; row < 4u; row++) { total[row] = sums[base + tile.rows[row]]; }
  }
  for (var entry = 0u; entry < tile.entries; entry++) {
    let column = columns[tile.first_column + entry];
    let range = range_at(id.z, column + id.y);
    let least = vec4f(constants[column / QUADS].floor);
    let lower = max(range.lower, least);
    let upper = max(range.upper, least);
    let magnitude = factor_size(max(-lower, upper));
    if (all(magnitude == ZERO)) { continue; }
    let weight_sizes = factor_size(abs(weights[tile.first_weight + entry]));
    for (var row = 0u; row < 4u; row++) {
      let weight = vec4f(weights[tile.first_weight + entry][row]);
      total[row].lower += min(weight * lower, weight * upper);
      total[row].upper += max(weight * lower, weight * upper);
      total[row].size += weight_sizes[row] * magnitude;
    }
  }
  for (var row = 0u; row < 4u; row++) { sums[base + tile.rows[row]] = total[row]; }
}
