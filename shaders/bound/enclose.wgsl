// Turns a layer's interval sums into ranges that hold in real arithmetic, and intersects them with the old ones:
//
//   pad   = fan_in_error * (size + |bias|) + bias_error
//   range = [lower + bias - pad, upper + bias + pad]
//   slack = fan_out_error * size + bias_error
//
// The slack pays for back-substitution through this neuron's weights, whose rounding errors end up on the
// coefficients of the neurons that it reads. docs/soundness.md derives both.
//
//   item  a neuron of the layer; the slot is the quad

${common/lanes}
${common/neurons}
${common/ranges}
${common/interval-sums}

struct Params {
  items: u32,
  neurons: u32,
  first_neuron: u32,
  fan_in_error: f32,
  fan_out_error: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> constants: array<Neuron>;
@group(0) @binding(2) var<storage, read> sums: array<IntervalSums>;
@group(0) @binding(3) var<storage, read_write> ranges: array<StoredRange>;

// More than flushing can lose in a sum of 2^21 products of numbers below the cap.
const FLUSH_PAD = 0x1p-60f;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let neuron = params.first_neuron + id.x;
  let quad = neuron * QUADS + id.y;
  let at = id.z * params.neurons * QUADS + quad;
  let sum = sums[at];
  let own = constants[neuron];
  let old = range_at(id.z, quad);

  let size = sum.size + abs(own.bias);
  let pad = params.fan_in_error * size + own.bias_error + select(ZERO, vec4f(FLUSH_PAD), size > ZERO);
  let fits = size + pad < vec4f(CAP / 2.0);
  let lower = select(old.lower, max(old.lower, sum.lower + own.bias - pad), fits);
  let upper = select(old.upper, min(old.upper, sum.upper + own.bias + pad), fits);
  let slack = select(vec4f(CAP), params.fan_out_error * sum.size + own.bias_error, fits);
#if ${SHARED_BOX}
  ranges[neuron] = StoredRange(lower.x, upper.x, slack.x);
#else
  ranges[at] = Range(lower, upper, slack);
#endif
}
