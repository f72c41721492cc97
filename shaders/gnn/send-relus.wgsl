// A layer's step of message passing in the shortlist GNN. Messages travel along squared weights, so a ReLU receives
// the variance of its z at the relaxed minimiser, were the duals disturbed. A split gains less than its first-order
// estimate where that is large, since the minimiser then moves away.
//
// It passes the variance on through its line. A relaxed ReLU whose lambda is near 0 may change from one line to the
// other, and adds
//
//   WEIGHT * (gap * nearness_to_kink(|lambda| gap, SCALE * gain))^2
//
//   item       unit * QUADS + quad
//   arena      [block][neuron][quad]: what it receives in, what it sends out
//   tensors    [block][cell][quad]: what it receives, as a tensor of one channel with a node for each unit

${common/lanes}
${common/intermediate-bounds}
${common/relu-line}
${gnn/shortlist.part}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  first_neuron: u32,
  first_unit: u32,
  cells: u32,
  variances: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> summaries: array<Summary>;
@group(0) @binding(4) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(5) var<storage, read> duals: array<vec4f>;
@group(0) @binding(6) var<storage, read> phases: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> tensors: array<vec4f>;

const SCALE = 0.1;
const WEIGHT = 0.02;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let owner = owner_of(id.z, id.z);
  let base = (id.z * params.neurons + params.first_neuron) * QUADS;
  let dual_base = (id.z * params.dual_count + params.first_unit) * QUADS;
  let variance_base = (id.z * params.cells + params.variances + params.first_unit) * QUADS;
  if (id.x >= params.items) { return; }
  let at = dual_base + id.x;
  let range = range_at(owner, params.first_neuron * QUADS + id.x);
  let lambda = lambdas[at];
  let phase = phases[at];
  let slope = relu_line(range, lambda, duals[at], phase).slope;
  let gap = select(ZERO, relu_gap(range), phase == ZERO);
  let gain = summaries[id.z * QUADS + id.x % QUADS].gain;
  let jump = gap * nearness_to_kink(abs(lambda) * gap, SCALE * gain);
  let received = arena[base + id.x];
  tensors[variance_base + id.x] = received;
  arena[base + id.x] = min(slope * slope * received + WEIGHT * jump * jump, vec4f(CAP));
}
