// Sums |lambda| * gap over each stretch of units, for those that are not split. The gap is the chord's height above
// the kink.
//
//   item      stretch * QUADS + quad
//   gap_sums  [block][stretch][quad]
//   loops     at most 2048 steps

${common/lanes}
${common/intermediate-bounds}
${common/relu-line}
${gnn/unit.part}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  units: u32,
  stretch: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> unit_table: array<Unit>;
@group(0) @binding(4) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(5) var<storage, read> phases: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> gap_sums: array<vec4f>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let owner = owner_of(id.z, id.z);
  if (id.x >= params.items) { return; }
  let quad = id.x % QUADS;
  let first = id.x / QUADS * params.stretch;
  var sum = ZERO;
  for (var unit = first; unit < min(first + params.stretch, params.units); unit++) {
    let at = (id.z * params.dual_count + unit) * QUADS + quad;
    let gap = relu_gap(range_at(owner, u32(unit_table[unit].neuron) * QUADS + quad));
    sum += select(ZERO, abs(lambdas[at]) * gap, phases[at] == ZERO);
  }
  gap_sums[id.z * params.items + id.x] = sum;
}
