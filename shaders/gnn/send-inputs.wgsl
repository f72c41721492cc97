// The inputs' messages in the shortlist GNN. An input whose coefficient c is near 0 jumps to the other end of its range
// at a small change of the duals, and takes the relaxed minimiser with it. So it sends the square of
//
//   radius * nearness_to_kink(|c| radius, SCALE * gain)
//
//   item   input * QUADS + quad
//   arena  [block][neuron][quad]: c in, the message out

${common/lanes}
${common/intermediate-bounds}
${gnn/shortlist.part}

struct Params {
  items: u32,
  neurons: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> summaries: array<Summary>;
@group(0) @binding(4) var<storage, read_write> arena: array<vec4f>;

const SCALE = 0.003;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let owner = owner_of(id.z, id.z);
  let base = id.z * params.neurons * QUADS;
  if (id.x >= params.items) { return; }
  let range = range_at(owner, id.x);
  let radius = 0.5 * (range.upper - range.lower);
  let gain = summaries[id.z * QUADS + id.x % QUADS].gain;
  let jump = radius * nearness_to_kink(abs(arena[base + id.x]) * radius, SCALE * gain);
  arena[base + id.x] = min(jump * jump, vec4f(CAP));
}
