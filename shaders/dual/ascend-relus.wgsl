// Takes the relaxed primal point forward through a layer's lines, and one Adam step up on the layer's duals. It is an
// epilogue.
//
// The bound is linear in each nu, with the point's z as its slope, so no other pass is needed:
//   d bound / d alpha = lambda * z      d bound / d beta = -phase * z
//
//   arena                            [block][neuron][quad]: z in, the line's value out
//   lambdas, duals, phases, moments  [block][dual][quad]
//   primals                          [block][dual][quad]: a running average of z, for branching

${common/lanes}
${common/intermediate-bounds}
${common/relu-line}
${common/adam}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  first_tile: u32,
  first_neuron: u32,
  units: u32,
  first_unit: u32,
  dual_count: u32,
  mean_weight: f32,
  square_weight: f32,
  alpha_rate: f32,
  beta_rate: f32,
  // If not 0, alpha is rounded to a multiple of its inverse, so that it can be stored in a byte.
  alpha_steps: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;
@group(0) @binding(5) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(6) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(7) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(8) var<storage, read> phases: array<vec4f>;
@group(0) @binding(9) var<storage, read_write> duals: array<vec4f>;
@group(0) @binding(10) var<storage, read_write> moments: array<Moments>;
@group(0) @binding(11) var<storage, read_write> primals: array<vec4f>;

fn epilogue(block: u32, quad: u32, range: Range, z: vec4f) -> vec4f {
  let at = (block * params.dual_count + params.first_unit - params.first_neuron) * QUADS + quad;
  let lambda = lambdas[at];
  let phase = phases[at];
  let dual = duals[at];
  let line = relu_line(range, lambda, dual, phase);
  primals[at] = (1.0 - params.mean_weight) * primals[at] + params.mean_weight * z;

  let averages = adam_update(moments[at], select(-phase, lambda, line.free) * z);
  moments[at] = averages;
  let direction = adam_direction(averages);

  var moved = clamp(lower_slope(range, dual) + params.alpha_rate * direction, ZERO, ONE);
  if (params.alpha_steps != 0.0) { moved = round(moved * params.alpha_steps) / params.alpha_steps; }
  if (any(phase != ZERO)) {
    // Beta competes with the neuron's own coefficient, so its steps take their size from that, or from what it needs
    // to make up the shortfall.
    let needed = 4.0 * blocks[block].shortfall[quad % QUADS] / max(range.upper - range.lower, vec4f(0x1p-40));
    let beta = dual + params.beta_rate * direction * max(max(abs(lambda), needed), dual);
    moved = select(clamp(beta, ZERO, vec4f(CAP / 4.0)), moved, phase == ZERO);
  }
  duals[at] = moved;
  return line.slope * (z - line.anchor);
}

${common/epilogue}
