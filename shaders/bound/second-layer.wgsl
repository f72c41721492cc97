// CROWN for a layer that reads only the first hidden one, on each lane's own box. The first layer's linear neurons have
// been multiplied out, so neuron n is  z_n = direct_n . x + sum over the ReLUs of lambda_nj relu(z_j) + bias_n,  and for
// any nu it is at least
//
//   bias_n + sum over j of (nu_j bias_j + min (lambda_nj relu(z) - nu_j z)) + min over the box of (direct_n + nu W) . x
//
// That takes `relus` * `inputs` steps for a bound, where a backward pass takes one for each of the layer's weights.
//
//   item        row * QUADS + quad
//   matrix      the ReLUs' rows [relu][bias, bias error, input], then the layer's
//               [row][bias, bias error, the error of each direct weight, input, relu]
//   influences  [group][dual][side][input][quad], as in bound/tighten.wgsl
//   error       `rounding_error` * the magnitudes of all terms, none of which is rounded more than
//               3 relus + inputs + 24 times
//   loops       at most 16384 steps

${common/lanes}
${common/relu-line}

// As in common/intermediate-bounds.wgsl, which would add a variant for a shared box.
struct Range {
  lower: vec4f,
  upper: vec4f,
  slack: vec4f,
}

struct Params {
  items: u32,
  neurons: u32,
  inputs: u32,
  relus: u32,
  dual_count: u32,
  // 0 if influences are not kept.
  tracked_inputs: u32,
  first_neuron: u32,
  first_unit: u32,
  rounding_error: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> matrix: array<f32>;
@group(0) @binding(2) var<storage, read_write> intermediate: array<Range>;
@group(0) @binding(3) var<storage, read_write> influences: array<vec4f>;

// More than flushing can lose, as in bound/total.part.wgsl.
const FLUSH_PAD = 0x1p-35f;

fn range_at(group: u32, quad: u32) -> Range {
  return intermediate[group * params.neurons * QUADS + quad];
}

fn reach_of(range: Range) -> vec4f {
  return max(abs(range.lower), abs(range.upper));
}

// It is computed anew for each use, and may come out differently by its own roundings: the chord's sum, its division,
// which counts for three, and the product. The error provides for those twice.
fn nu_of(range: Range, lambda: vec4f) -> vec4f {
  return lambda * relu_line(range, lambda, -ONE, ZERO).slope;
}

// Of the neuron or, on side 1, of its negative.
fn lower_bound(group: u32, item: u32, side: u32) -> vec4f {
  let sign = 1.0 - 2.0 * f32(side);
  let quad = item % QUADS;
  let row = params.relus * (2u + params.inputs) + item / QUADS * (3u + params.inputs + params.relus);
  let first_lambda = row + 3u + params.inputs;
  var value = vec4f(sign * matrix[row]);
  var size = abs(value);
  var errors = vec4f(matrix[row + 1u]);
  for (var relu = 0u; relu < params.relus; relu++) {
    let own = relu * (2u + params.inputs);
    let range = range_at(group, (params.inputs + relu) * QUADS + quad);
    let lambda = vec4f(sign * matrix[first_lambda + relu]);
    let nu = nu_of(range, lambda);
    let at_ends = min(lambda * max(range.lower, ZERO) - nu * range.lower, lambda * max(range.upper, ZERO) - nu * range.upper);
    value += nu * matrix[own] + select(at_ends, min(at_ends, ZERO), (range.lower < ZERO) & (range.upper > ZERO));
    size += abs(lambda) * max(range.upper, ZERO) + abs(nu) * (abs(matrix[own]) + reach_of(range));
    errors += abs(nu) * matrix[own + 1u];
  }
  let first = (2u * (group * params.dual_count + params.first_unit + item / QUADS) + side) * params.tracked_inputs;
  for (var input = 0u; input < params.inputs; input++) {
    var coefficient = vec4f(sign * matrix[row + 3u + input]);
    var magnitude = abs(coefficient);
    for (var relu = 0u; relu < params.relus; relu++) {
      let nu = nu_of(range_at(group, (params.inputs + relu) * QUADS + quad), vec4f(sign * matrix[first_lambda + relu]));
      let part = nu * matrix[relu * (2u + params.inputs) + 2u + input];
      coefficient += part;
      magnitude += abs(part);
    }
    let range = range_at(group, input * QUADS + quad);
    value += min(coefficient * range.lower, coefficient * range.upper);
    size += magnitude * reach_of(range);
    errors += matrix[row + 2u] * reach_of(range);
    if (input < params.tracked_inputs) { influences[(first + input) * QUADS + quad] = min(abs(coefficient), vec4f(CAP)); }
  }
  return clamp(value - (params.rounding_error * size + errors * (1.0 + 0x1p-8) + FLUSH_PAD), vec4f(-CAP), vec4f(CAP / 2.0));
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let at = (id.z * params.neurons + params.first_neuron) * QUADS + id.x;
  intermediate[at].lower = max(intermediate[at].lower, lower_bound(id.z, id.x, 0u));
  intermediate[at].upper = min(intermediate[at].upper, -lower_bound(id.z, id.x, 1u));
}
