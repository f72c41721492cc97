// Stores each lane's slopes, four to a word, or its Planet duals. A split ReLU's byte means nothing.
//
//   item   word * QUADS + quad
//   duals  [block][dual][quad]

${common/lanes}
${pool/record.part}
${pool/scatter.part}

struct Params {
  items: u32,
  dual_count: u32,
  unit_count: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> jobs: array<Job>;
@group(0) @binding(2) var<storage, read> duals: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> pool: array<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let base = id.z * params.dual_count * QUADS + id.x % QUADS;
  let word = id.x / QUADS;
#if ${PLANET}
  let packed = bitcast<vec4u>(duals[base + word * QUADS]);
#else
  var packed = vec4u(0u);
  for (var place = 0u; place < 4u; place++) {
    let slope = duals[base + min(4u * word + place, params.unit_count - 1u) * QUADS];
    let byte = select(vec4u(round(clamp(slope, ZERO, ONE) * SLOPE_STEPS)), vec4u(ADAPTIVE_BYTE), slope < ZERO);
    packed |= byte << vec4u(8u * place);
  }
#endif
  scatter(id.z * QUADS + id.x % QUADS, DUALS + word, packed);
}
