// Takes the relaxed primal point forward through a layer's products or maxima, and one Adam step up on their alphas:
//
//   d bound / d alpha = lambda * (the second plane less the first, at the point)
//
//   item                   unit * QUADS + quad; the second operands follow `items` after the first
//   arena                  [block][neuron][quad]: the operands in, the plane's value out
//   lambdas, duals, moments  [block][dual][quad]

${common/lanes}
${common/intermediate-bounds}
#if ${MAX}
${common/max-plane}
#else
${common/product-plane}
#endif
${common/adam}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  first_neuron: u32,
  first_unit: u32,
  mean_weight: f32,
  square_weight: f32,
  alpha_rate: f32,
  // If not 0, alpha is rounded to a multiple of its inverse, so that it can be stored in a byte.
  alpha_steps: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> duals: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> moments: array<Moments>;

// Alpha starts in the middle, so it has half as far to go as a ReLU's.
const RATE = 0.5;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (blocks[id.z].idle != 0u) { return; }
  let owner = owner_of(id.z, id.z);
  let first_quad = params.first_neuron * QUADS;
  let base = id.z * params.neurons * QUADS + first_quad;
  let dual_base = (id.z * params.dual_count + params.first_unit) * QUADS;
  if (id.x >= params.items) { return; }
  let at = dual_base + id.x;

  let x = arena[base + id.x];
  let y = arena[base + params.items + id.x];
  let lambda = lambdas[at];
  let x_range = range_at(owner, first_quad + id.x);
  let y_range = range_at(owner, first_quad + params.items + id.x);
  var heights: array<vec4f, 2>;
#if ${MAX}
  let plane = max_planes(x_range, y_range, lambda, duals[at]);
  for (var side = 0u; side < 2u; side++) { heights[side] = plane.x[side] * x + plane.y[side] * y + plane.intercept[side]; }
#else
  let plane = product_plane(x_range, y_range, lambda, duals[at]);
  for (var corner = 0u; corner < 2u; corner++) { heights[corner] = plane.y[corner] * x + plane.x[corner] * (y - plane.y[corner]); }
#endif
  arena[base + id.x] = clamp(mix(heights[0], heights[1], plane.alpha), vec4f(-CAP), vec4f(CAP));
  // Most units lie outside a hidden neuron's field. The first step resets their moments, and the last rounds.
  if (params.mean_weight < 1.0 && params.alpha_steps == 0.0 && all(lambda == ZERO)) { return; }
  let averages = adam_update(moments[at], lambda * (heights[1] - heights[0]));
  moments[at] = averages;
  var alpha = clamp(plane.alpha + RATE * params.alpha_rate * adam_direction(averages), ZERO, ONE);
  if (params.alpha_steps != 0.0) { alpha = round(alpha * params.alpha_steps) / params.alpha_steps; }
  duals[at] = alpha;
}
