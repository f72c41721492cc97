// Takes the relaxed primal point forward through a layer's nonlinearities, and one Adam step up on the layer's duals:
//
//   d bound / d alpha  ~  lambda * (the change of line at z)
//   d bound / d beta   =  (the end of the range that beta's sign selects) - z
//
//   item                           unit * QUADS + quad
//   arena                          [block][neuron][quad]: z in, the line's value out
//   lambdas, duals, phases, moments  [block][dual][quad]; a unit's beta is `beta_offset` duals after its alpha

${common/lanes}
${common/intermediate-bounds}
${common/nonlinear-line}
${common/adam}

struct Params {
  items: u32,
  neurons: u32,
  unit_count: u32,
  dual_count: u32,
  beta_offset: u32,
  first_neuron: u32,
  first_unit: u32,
  mean_weight: f32,
  square_weight: f32,
  alpha_rate: f32,
  beta_rate: f32,
  // If not 0, alpha is rounded to a multiple of its inverse, so that it can be stored in a byte.
  alpha_steps: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> lines: array<StoredLine>;
@group(0) @binding(3) var<storage, read> blocks: array<Block>;
@group(0) @binding(4) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(5) var<storage, read> phases: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> duals: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> moments: array<Moments>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (blocks[id.z].idle != 0u) { return; }
  let owner = owner_of(id.z, id.z);
  let base = (id.z * params.neurons + params.first_neuron) * QUADS;
  let dual_base = (id.z * params.dual_count + params.first_unit) * QUADS;
  if (id.x >= params.items) { return; }
  let at = dual_base + id.x;

  let z = arena[base + id.x];
  let lambda = lambdas[at];
  let line = nonlinear_line(owner, params.first_unit * QUADS + id.x, lambda, duals[at]);
  arena[base + id.x] = clamp(line.slope * z + line.intercept, vec4f(-CAP), vec4f(CAP));
  // Most units lie outside a hidden neuron's field. Only the first step must be taken, to reset their moments.
  if (params.mean_weight < 1.0 && all((lambda == ZERO) & (phases[at] == ZERO))) { return; }
  let averages = adam_update(moments[at], lambda * (line.slope_change * z + line.intercept_change));
  moments[at] = averages;
  var alpha = clamp(line.alpha + params.alpha_rate * adam_direction(averages), ZERO, ONE);
  if (params.alpha_steps != 0.0) { alpha = round(alpha * params.alpha_steps) / params.alpha_steps; }
  // Without a lambda there is no side yet, and the two sides have their own defaults.
  duals[at] = select(alpha, duals[at], lambda == ZERO);

  if (all(phases[at] == ZERO)) { return; }
  let beta_at = at + params.beta_offset * QUADS;
  let beta = phases[at] * duals[beta_at];
  let range = range_at(owner, params.first_neuron * QUADS + id.x);
  let end = select(select(min(max(z, range.lower), range.upper), range.lower, beta > ZERO), range.upper, beta < ZERO);
  let beta_averages = adam_update(moments[beta_at], end - z);
  moments[beta_at] = beta_averages;
  let moved = beta + params.beta_rate * adam_direction(beta_averages) * max(0.25 * abs(lambda), abs(beta));
  // The bound has a kink at 0, which is often its maximum.
  duals[beta_at] = select(clamp(moved, vec4f(-CAP / 4.0), vec4f(CAP / 4.0)), ZERO, moved * beta < ZERO);
}
