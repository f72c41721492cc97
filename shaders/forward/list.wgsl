// Lists the neurons on which some lane of the block has a coefficient, so that forward/plug.wgsl visits only those.
//
//   item   a stretch
//   lists  [block][stretch][1 + STRETCH]: the count, then neuron - first_neuron for each

${common/lanes}
${common/stored-bounds}

struct Params {
  items: u32,
  neurons: u32,
  first_neuron: u32,
  count: u32,
  list_size: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> arena: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> lists: array<u32>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let base = (id.z * params.neurons + params.first_neuron) * QUADS;
  if (id.x >= params.items) { return; }
  let list = id.z * params.list_size + id.x * (STRETCH + 1u);
  var listed = 0u;
  for (var row = id.x * STRETCH; row < min((id.x + 1u) * STRETCH, params.count); row++) {
    if (all(max(abs(arena[base + row * QUADS]), abs(arena[base + row * QUADS + 1u])) == ZERO)) { continue; }
    listed++;
    lists[list + listed] = row;
  }
  lists[list] = listed;
}
