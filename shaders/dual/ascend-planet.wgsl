// A layer of ReLUs in the Planet dual: the inner minimisation, and one Adam step along the supergradient
//
//   d bound / d nu = (the copy z that the layer before computes) - (the ReLU's own copy)
//
//   item                             unit * QUADS + quad
//   arena                            [block][neuron][quad]: z in, relu(own copy) out
//   lambdas, duals, phases, moments  [block][dual][quad]
//   primals                          [block][dual][quad]: a running average of z

${common/lanes}
${common/intermediate-bounds}
${common/relu-line}
${common/planet}
${common/adam}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  first_neuron: u32,
  first_unit: u32,
  mean_weight: f32,
  square_weight: f32,
  planet_rate: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(4) var<storage, read> phases: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> duals: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> moments: array<Moments>;
@group(0) @binding(8) var<storage, read_write> primals: array<vec4f>;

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
  let nu = duals[at];
  let range = range_at(owner, params.first_neuron * QUADS + id.x);
  let own = planet_corner(range, lambda, nu, phases[at]);
  arena[base + id.x] = max(own, ZERO);
  primals[at] = (1.0 - params.mean_weight) * primals[at] + params.mean_weight * z;

  let averages = adam_update(moments[at], z - own);
  moments[at] = averages;
  // Steps take their size from the neuron's coefficients, or from its part in making up the shortfall.
  let needed = 4.0 * blocks[id.z].shortfall[id.x % QUADS] / max(range.upper - range.lower, vec4f(0x1p-40));
  let size = max(max(abs(lambda), abs(nu)), select(needed, needed / f32(params.dual_count), phases[at] == ZERO));
  duals[at] = clamp(nu + params.planet_rate * adam_direction(averages) * size, vec4f(-CAP / 4.0), vec4f(CAP / 4.0));
}
