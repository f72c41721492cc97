// Chooses g in [-1, 1] for each input, so that g K cancels as much as it can of the input's coefficient c.
// K = sum over the units of mu |w|. It stores g times the input's radius, which the bound needs to be at most the radius.
//
//   item    input * QUADS + quad
//   arena   [block][neuron][quad]: c
//   mus   [block][input or unit][quad]: K on the inputs
//   shifts  [block][input or unit][quad]: g * radius on the inputs

${common/lanes}
${common/intermediate-bounds}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  // The inputs and the first layer's units.
  rows: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> arena: array<vec4f>;
@group(0) @binding(4) var<storage, read> mus: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> shifts: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  let owner = owner_of(block, id.z);
  let base = block * params.neurons * QUADS;
  let own_base = block * params.rows * QUADS;
  if (id.x >= params.items) { return; }
  let range = range_at(owner, id.x);
  let c = arena[base + id.x];
  let g = clamp(-c / max(max(mus[own_base + id.x], abs(c)), vec4f(0x1p-90)), -ONE, ONE);
  shifts[own_base + id.x] = g * (range.upper - range.lower) * (0.5 - 0x1p-20);
}
