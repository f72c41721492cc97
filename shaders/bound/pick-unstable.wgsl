// Lists each lane's unstable neurons in a window of a layer as targets: two slots for each, one for either side.
// Lanes fill the slots from the first on, whichever neurons theirs are, so that the remaining slots can idle.
//
//   item     a lane
//   targets  [group][slot][lane]: neuron + 1 for a lower bound, its negative for an upper bound, 0 for none
//   loops    at most 3 / 2 * target_slots steps

${common/lanes}

struct Params {
  items: u32,
  neurons: u32,
  target_slots: u32,
  first_neuron: u32,
  // At most target_slots / 2.
  count: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> ranges: array<f32>;
@group(0) @binding(2) var<storage, read_write> targets: array<i32>;

${common/lane-ranges}

@compute @workgroup_size(8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let base = id.z * params.target_slots * LANES + id.x;
  var slot = 0u;
  for (var neuron = params.first_neuron; neuron < params.first_neuron + params.count; neuron++) {
    let lower = lower_index(id.z, neuron, id.x);
    if (ranges[lower] < 0.0 && ranges[lower + TO_UPPER] > 0.0) {
      targets[base + slot * LANES] = i32(neuron + 1u);
      targets[base + (slot + 1u) * LANES] = -i32(neuron + 1u);
      slot += 2u;
    }
  }
  for (; slot < params.target_slots; slot++) { targets[base + slot * LANES] = 0; }
}
