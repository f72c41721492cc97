// Lists each lane's next unstable neurons of a layer as targets: two slots for each, one for either side. Lanes fill
// the slots from the first on, whichever neurons theirs are, so that the remaining slots can idle.
//
//   item     a lane
//   targets  [group][slot][quad]
//   cursors  [group][lane]: the neuron at which the next pass goes on
//   loops    at most MOST_SCANNED + target_slots steps

${common/lanes}
${common/boxes}
${common/targets}

struct Params {
  items: u32,
  neurons: u32,
  target_slots: u32,
  first_neuron: u32,
  count: u32,
  // If not 0, an earlier pass has been over this layer.
  resumes: u32,
  // Nonlinearities are never stable.
  is_nonlinear: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<f32>;
@group(0) @binding(2) var<storage, read_write> targets: array<u32>;
@group(0) @binding(3) var<storage, read_write> cursors: array<u32>;

const MOST_SCANNED = 8192u;

fn set_target(block: u32, lane: u32, plus: u32, minus: u32) {
  targets[target_index(block, lane)] = plus;
  targets[target_index(block, lane) + 4u] = minus;
}

@compute @workgroup_size(8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let lane = id.z * LANES + id.x;
  let end_block = (id.z + 1u) * params.target_slots;
  var block = id.z * params.target_slots;
  var neuron = max(params.first_neuron, select(0u, cursors[lane], params.resumes != 0u));
  let end = min(params.first_neuron + params.count, neuron + MOST_SCANNED);
  for (; neuron < end && block < end_block; neuron++) {
    let at = range_index(lane, neuron);
    if (params.is_nonlinear != 0u || (intermediate[at] < 0.0 && intermediate[at + FIELD] > 0.0)) {
      set_target(block, id.x, neuron, NO_NEURON);
      set_target(block + 1u, id.x, NO_NEURON, neuron);
      block += 2u;
    }
  }
  cursors[lane] = neuron;
  for (; block < end_block; block++) { set_target(block, id.x, NO_NEURON, NO_NEURON); }
}
