// Narrows each target's range to the bound just found for it. For choosing where to split, it also notes how much
// of the neuron's linear bound varies with each input: share = |coefficient| * width / (the sum of these).
//
//   item    a lane
//   shares  [group][dual][input][lane], for the first `tracked_inputs` inputs
//   loops   at most 2 * tracked_inputs steps

${common/lanes}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  dual_count: u32,
  tracked_inputs: u32,
  first_neuron: u32,
  first_dual: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> blocks: array<Block>;
@group(0) @binding(2) var<storage, read> targets: array<i32>;
@group(0) @binding(3) var<storage, read> bounds: array<f32>;
@group(0) @binding(4) var<storage, read> arena: array<f32>;
@group(0) @binding(5) var<storage, read_write> ranges: array<f32>;
@group(0) @binding(6) var<storage, read_write> shares: array<f32>;

${common/lane-ranges}

fn variation(block: u32, group: u32, input: u32, lane: u32) -> f32 {
  let lower = lower_index(group, input, lane);
  return abs(arena[(block * params.neurons + input) * LANES + lane]) * (ranges[lower + TO_UPPER] - ranges[lower]);
}

@compute @workgroup_size(8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  if (id.x >= params.items) { return; }
  let signed_neuron = targets[block * LANES + id.x];
  if (signed_neuron == 0) { return; }
  let neuron = u32(abs(signed_neuron)) - 1u;
  let at = lower_index(id.z, neuron, id.x);
  let bound = bounds[(block * QUADS + id.x / 4u) * 8u + id.x % 4u];
  if (signed_neuron < 0) {
    ranges[at + TO_UPPER] = min(ranges[at + TO_UPPER], -bound);
    return;
  }
  ranges[at] = max(ranges[at], bound);

  var total = 0x1p-100f;
  for (var input = 0u; input < params.tracked_inputs; input++) { total += variation(block, id.z, input, id.x); }
  let dual = id.z * params.dual_count + params.first_dual + neuron - params.first_neuron;
  for (var input = 0u; input < params.tracked_inputs; input++) {
    shares[(dual * params.tracked_inputs + input) * LANES + id.x] = variation(block, id.z, input, id.x) / total;
  }
}
