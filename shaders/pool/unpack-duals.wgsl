// Gives each lane the slopes or Planet duals of the record that it starts from, and clears its splits.
//
//   item           (dual / 4) * QUADS + quad
//   duals, phases  [block][dual][quad]

${common/lanes}
${pool/record.part}
${pool/gather.part}

struct Params {
  items: u32,
  dual_count: u32,
  unit_count: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> jobs: array<Job>;
@group(0) @binding(2) var<storage, read> pool: array<u32>;
@group(0) @binding(3) var<storage, read_write> duals: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> phases: array<vec4f>;

const ADAPTIVE = vec4f(-2.0 * CAP);

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let records = sources_of(id.z * QUADS + id.x % QUADS);
  let first = id.x / QUADS * 4u;
#if ${PLANET}
#else
  var bytes = vec4u(0u);
  if (first < params.unit_count) { bytes = gather(records, DUALS + first / 4u); }
#endif
  for (var place = 0u; place < 4u; place++) {
    let dual = first + place;
    var value = ADAPTIVE;
    if (dual < params.unit_count) {
#if ${PLANET}
      value = bitcast<vec4f>(gather(records, DUALS + dual));
#else
      let byte = (bytes >> vec4u(8u * place)) & vec4u(255u);
      value = select(vec4f(byte) / SLOPE_STEPS, ADAPTIVE, byte == vec4u(ADAPTIVE_BYTE));
#endif
    }
    if (dual < params.dual_count) {
      let at = (id.z * params.dual_count + dual) * QUADS + id.x % QUADS;
      duals[at] = value;
      phases[at] = ZERO;
    }
  }
}
