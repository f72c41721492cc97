// Two estimates of what splitting a ReLU would add to the bound; both are negative where it cannot be split.
//
//   intercept  max(-pull, 0) * gap                 what the upper line's offset costs
//   BaBSR      |intercept - min(pull * bias * (slope - 1), pull * bias * slope)|    with the chord's slope
//
//   item    relu * QUADS + quad
//   scores  [block][list][dual][quad]

${common/lanes}
${common/neurons}
${common/ranges}
${common/relu-line}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  first_neuron: u32,
  first_dual: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> constants: array<Neuron>;
@group(0) @binding(2) var<storage, read> ranges: array<StoredRange>;
@group(0) @binding(3) var<storage, read> pulls: array<vec4f>;
@group(0) @binding(4) var<storage, read> phases: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> scores: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let quad = params.first_neuron * QUADS + id.x;
  let list_size = params.dual_count * QUADS;
  let own = params.first_dual * QUADS + id.x;
  let pull = pulls[id.z * list_size + own];
  let range = range_at(id.z, quad);
  let open = (phases[id.z * list_size + own] == ZERO) & (range.lower < ZERO) & (range.upper > ZERO);

  let intercept = max(-pull, ZERO) * relu_gap(range);
  let slope = relu_line(range, -ONE, ZERO, ZERO).slope;
  let through_bias = pull * constants[quad / QUADS].bias;
  let babsr = abs(intercept - min(through_bias * (slope - 1.0), through_bias * slope));
  scores[2u * id.z * list_size + own] = select(-ONE, intercept, open);
  scores[(2u * id.z + 1u) * list_size + own] = select(-ONE, babsr, open);
}
