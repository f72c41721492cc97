// One step of Adam with decoupled weight decay, on a gradient g that is first shrunk to a norm of at most clip_norm:
//
//   mean += mean_weight * (g - mean),  square += square_weight * (g^2 - square)
//   parameter = kept * parameter - rate * mean / (sqrt(square) + epsilon)
//
//   item  four parameters: quad = slot * items + item
//   norm  four terms whose sum is the gradient's squared norm; zeros if it is not clipped

${common/lanes}
${train/step.part}

struct Params {
  items: u32,
  quads: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> settings: array<Step>;
@group(0) @binding(2) var<storage, read> total: array<vec4f>;
@group(0) @binding(3) var<storage, read> norm: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> mean: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> square: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> parameters: array<vec4f>;

// The averages of a dead neuron decay for ever, and a processor is very slow on subnormal numbers.
fn flushed(value: vec4f, least: f32) -> vec4f {
  return select(value, ZERO, abs(value) < vec4f(least));
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let now = settings[0];
  let shrink = now.clip_norm / max(sqrt(max(dot(norm[0], ONE), 0x1p-100f)), now.clip_norm);
  let quad = id.y * params.items + id.x;
  if (id.x >= params.items || quad >= params.quads) { return; }
  let gradient = flushed(shrink * total[quad], 0x1p-50f);
  let new_mean = flushed(mean[quad] + now.mean_weight * (gradient - mean[quad]), 0x1p-60f);
  let new_square = flushed(square[quad] + now.square_weight * (gradient * gradient - square[quad]), 0x1p-110f);
  mean[quad] = new_mean;
  square[quad] = new_square;
  let direction = new_mean / (sqrt(max(new_square, vec4f(0x1p-110f))) + now.epsilon);
  parameters[quad] = flushed(now.kept * parameters[quad] - now.rate * direction, 0x1p-60f);
}
