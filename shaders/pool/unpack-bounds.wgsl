// Gives each lane the intermediate bounds of the record that it starts from.
//
//   item          neuron * QUADS + quad
//   intermediate  [group][neuron][quad]: lower, upper and slack

${common/lanes}
${pool/record.part}
${pool/gather.part}

struct Params {
  items: u32,
  first_bound: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> jobs: array<Job>;
@group(0) @binding(2) var<storage, read> pool: array<u32>;
@group(0) @binding(3) var<storage, read_write> intermediate: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let records = sources_of(id.z * QUADS + id.x % QUADS);
  let word = params.first_bound + id.x / QUADS * 2u;
  let at = 3u * (id.z * params.items + id.x);
  intermediate[at] = bitcast<vec4f>(gather(records, word));
  intermediate[at + 1u] = bitcast<vec4f>(gather(records, word + 1u));
  intermediate[at + 2u] = ZERO;
}
