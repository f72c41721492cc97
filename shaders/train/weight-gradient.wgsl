// sums[row, column] += the sum over streams, steps and lanes of adjoint[row, step] * value[column, step].
// The RADIUS stream went through |W|, so its part counts with the weight's sign.
//
// For a convolution a row is an output channel, a column is an input channel at one place in the kernel, and the
// steps are the positions in one block. For a dense layer the steps are the blocks, which spreads the cost of adding up
// the lanes over the whole batch.
//
//   item     4 rows by 2 columns, summed in registers: (group * pairs + pair of columns) * row_tiles + tile of rows
//   columns  [group][pair][step][2]: where the value is. Padding points at a row of zeros
//   sums     [block][group][row][column]
//   loops    streams * steps

${train/streams.part}

struct Params {
  items: u32,
  streams: u32,
  stream_size: u32,
  // The streams that went through W, and whether RADIUS counts too.
  first_stream: u32,
  end_stream: u32,
  interval: u32,
  pre: u32,
  // Of one group.
  rows: u32,
  fan_in: u32,
  steps: u32,
  // The distances between adjoints.
  row_stride: u32,
  step_stride: u32,
  first_weight: u32,
  first_sum: u32,
  sums_per_block: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> columns: array<u32>;
@group(0) @binding(2) var<storage, read> parameters: array<f32>;
@group(0) @binding(3) var<storage, read> values: array<vec4f>;
@group(0) @binding(4) var<storage, read> adjoints: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> sums: array<f32>;

// By row * 2 + column, with the lanes not yet added up.
alias Products = array<vec4f, 8>;

// Addresses are scalars, and a row's two quads share one: on a processor they would cost more than the products.
fn plus_stream(before: Products, start: u32, rows: vec4u, first_entry: u32) -> Products {
  var products = before;
  let offsets = array<u32, 4>(rows.x, rows.y, rows.z, rows.w);
  var at = start + params.pre;
  let end = first_entry + 2u * params.steps;
  for (var entry = first_entry; entry < end; entry += 2u) {
    let first = start + columns[entry];
    let second = start + columns[entry + 1u];
    let inputs = array<vec4f, 4>(values[first], values[first + 1u], values[second], values[second + 1u]);
    for (var row = 0u; row < 4u; row++) {
      let own = at + offsets[row];
      let left = adjoints[own];
      let right = adjoints[own + 1u];
      products[2u * row] = fma(right, inputs[1], fma(left, inputs[0], products[2u * row]));
      products[2u * row + 1u] = fma(right, inputs[3], fma(left, inputs[2], products[2u * row + 1u]));
    }
    at += params.step_stride;
  }
  return products;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let row_tiles = (params.rows + 3u) / 4u;
  let pairs = (params.fan_in + 1u) / 2u;
  let own_sums = id.z * params.sums_per_block + params.first_sum;
  if (id.x >= params.items) { return; }
  let pair = id.x / row_tiles;
  let group = pair / pairs;
  let first_row = group * params.rows + 4u * (id.x - pair * row_tiles);
  let last_row = (group + 1u) * params.rows - 1u;
  let first_column = 2u * (pair - group * pairs);
  let first_entry = 2u * pair * params.steps;
  let rows = min(vec4u(first_row) + vec4u(0u, 1u, 2u, 3u), vec4u(last_row));
  let firsts = rows * params.fan_in + first_column;
  let has_second = first_column + 1u < params.fan_in;

  var products = Products(ZERO, ZERO, ZERO, ZERO, ZERO, ZERO, ZERO, ZERO);
  if (params.interval != 0u) {
    products = plus_stream(products, start_of(id.z, RADIUS), rows * params.row_stride, first_entry);
    for (var column = 0u; column < 2u; column++) {
      let at = firsts + params.first_weight + select(0u, column, has_second);
      let signs = sign(vec4f(parameters[at.x], parameters[at.y], parameters[at.z], parameters[at.w]));
      for (var row = 0u; row < 4u; row++) { products[2u * row + column] *= signs[row]; }
    }
  }
  for (var stream = params.first_stream; stream < params.end_stream; stream++) {
    products = plus_stream(products, start_of(id.z, stream), rows * params.row_stride, first_entry);
  }
  for (var row = 0u; row < 4u; row++) {
    if (first_row + row > last_row) { return; }
    let at = own_sums + firsts[row];
    sums[at] += dot(products[2u * row], ONE);
    if (has_second) { sums[at + 1u] += dot(products[2u * row + 1u], ONE); }
  }
}
