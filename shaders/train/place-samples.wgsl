// Normalises each sample, and the box of radius eps around it, cut to the valid range. With RANDOM_START the clean
// stream gets a random point of the box instead of the sample.
//
//   samples  [block][input][quad]

${train/input.part}

struct Scaling {
  mean: f32,
  inverse_deviation: f32,
}

@group(0) @binding(2) var<storage, read> samples: array<vec4f>;
@group(0) @binding(3) var<storage, read> scalings: array<Scaling>;
@group(0) @binding(4) var<storage, read> settings: array<Settings>;

// In [-1, 1).
fn noise(index: vec4u, seed: u32) -> vec4f {
  var bits = index * 0x9e3779b9u + seed;
  bits = (bits ^ (bits >> vec4u(16u))) * 0x85ebca6bu;
  bits = (bits ^ (bits >> vec4u(13u))) * 0xc2b2ae35u;
  return vec4f(bits >> vec4u(8u)) * 0x1p-23 - 1.0;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let now = settings[0];
  if (id.x >= params.items) { return; }
  let index = id.z * params.items + id.x;
  let sample = samples[index];
  let scaling = scalings[id.x / QUADS];
  let low = max(sample - now.eps, vec4f(params.low));
  let high = min(sample + now.eps, vec4f(params.high));
  let centre = (0.5 * (high + low) - scaling.mean) * scaling.inverse_deviation;
  let radius = 0.5 * (high - low) * scaling.inverse_deviation;
  values[input_at(id.z, CENTRE, id.x)] = centre;
  values[input_at(id.z, RADIUS, id.x)] = radius;
#if ${RANDOM_START}
  values[input_at(id.z, CLEAN, id.x)] = centre + radius * noise(vec4u(4u * index) + vec4u(0u, 1u, 2u, 3u), now.seed);
#else
  values[input_at(id.z, CLEAN, id.x)] = (sample - scaling.mean) * scaling.inverse_deviation;
#endif
}
