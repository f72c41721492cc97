// Replaces the coefficients on the inputs with the point of a centred domain where their linear function is least.
//
//   item          input * QUADS + quad
//   intermediate  an input's bounds are its centre
//   radii         [box][input]
//   centred       [block][quad], from bound/total.wgsl

${common/lanes}
${common/intermediate-bounds}
${common/bound}
${common/norms}

struct Params {
  items: u32,
  neurons: u32,
  inputs: u32,
  norm: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> radii: array<f32>;
@group(0) @binding(3) var<storage, read> blocks: array<Block>;
@group(0) @binding(4) var<storage, read> centred: array<Centred>;
@group(0) @binding(5) var<storage, read_write> arena: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (blocks[id.z].idle != 0u) { return; }
  let owner = owner_of(id.z, id.z);
  let base = id.z * params.neurons * QUADS;
  if (id.x >= params.items) { return; }
  let radius = radii[owner * params.inputs + id.x / QUADS];
  let lambda = arena[base + id.x];
  let spread = max(centred[id.z * QUADS + id.x % QUADS].spread, vec4f(0x1p-50));
  let share = min(abs(lambda) * radius, spread) / spread;
  var extent = ONE;
  if (params.norm == L2) { extent = share; }
  if (params.norm == L1) { extent = select(ZERO, ONE, share > vec4f(1.0 - 0x1p-20)); }
  arena[base + id.x] = range_at(owner, id.x).lower - sign(lambda) * extent * radius;
}
