// A layer of ReLUs in the Planet dual, in place: keeps the coefficient on each output and passes on the ReLU's own nu.
//
//   item                    unit * QUADS + quad
//   arena                   [block][neuron][quad]: `lambda` in, nu out
//   lambdas, duals, phases  [block][dual][quad]
//   error                   none that matters: bound/terms.wgsl holds for any nu, and is the dual's value

${common/lanes}
${common/intermediate-bounds}
${common/relu-line}
${common/planet}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  first_neuron: u32,
  first_unit: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> phases: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> lambdas: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> duals: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (blocks[id.z].idle != 0u) { return; }
  let owner = owner_of(id.z, id.z);
  let base = (id.z * params.neurons + params.first_neuron) * QUADS;
  let dual_base = (id.z * params.dual_count + params.first_unit) * QUADS;
  if (id.x >= params.items) { return; }
  let at = dual_base + id.x;

  lambdas[at] = arena[base + id.x];
  if (any(duals[at] < vec4f(UNSET))) {
    duals[at] = planet_nu(range_at(owner, params.first_neuron * QUADS + id.x), lambdas[at], duals[at], phases[at]);
  }
  arena[base + id.x] = duals[at];
}
