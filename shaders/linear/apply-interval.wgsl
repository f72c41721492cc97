// sums[row] = the sums over the tile's entries of min(w l, w u), max(w l, w u) and |w| max(|l|, |u|),
// where [l, u] is the range of the column's neuron after its activation. The tile's four rows are one vector.
//
//   item           a tile of one box
//   outputs, sums  [box][neuron]
//   error          added by bound/enclose.wgsl
//   loops          at most 8192 steps

${common/lanes}
${common/tiles}
${common/boxes}
${common/interval-sums}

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
@group(0) @binding(4) var<storage, read> outputs: array<Output>;
@group(0) @binding(5) var<storage, read_write> sums: array<IntervalSums>;

// A factor other than 0 counts for at least 2^-60, so that `size` is 0 only if every product is.
fn factor_size(magnitude: vec4f) -> vec4f {
  return select(ZERO, max(magnitude, vec4f(0x1p-60)), magnitude > ZERO);
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let base = (id.z * params.slots + id.y) * params.neurons;
  if (id.x >= params.items) { return; }
  let tile = tiles[params.first_tile + id.x];

  var lower = ZERO;
  var upper = ZERO;
  var size = ZERO;
  if ((tile.flags & RESUMES) != 0u) {
    for (var row = 0u; row < 4u; row++) {
      let earlier = sums[base + tile.rows[row] / QUADS];
      lower[row] = earlier.lower;
      upper[row] = earlier.upper;
      size[row] = earlier.size;
    }
  }
  for (var entry = 0u; entry < tile.entries; entry++) {
    let at = base + columns[tile.first_column + entry] / QUADS;
    let low = vec4f(outputs[at].lower);
    let high = vec4f(outputs[at].upper);
    let weight = weights[tile.first_weight + entry];
    lower += min(weight * low, weight * high);
    upper += max(weight * low, weight * high);
    size += factor_size(abs(weight)) * factor_size(max(abs(low), abs(high)));
  }
  for (var row = 0u; row < 4u; row++) {
    sums[base + tile.rows[row] / QUADS] = IntervalSums(lower[row], upper[row], size[row]);
  }
}
