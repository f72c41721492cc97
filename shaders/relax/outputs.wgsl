// The range of each neuron after a ReLU, or after no activation: max(range, floor).
//
//   item     a neuron of one box
//   outputs  [box][neuron]

${common/lanes}
${common/boxes}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  first_neuron: u32,
  floor: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> ranges: array<f32>;
@group(0) @binding(2) var<storage, read_write> outputs: array<Output>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let box = id.z * params.slots + id.y;
  if (id.x >= params.items) { return; }
  let neuron = params.first_neuron + id.x;
  let at = range_index(box, neuron);
  outputs[box * params.neurons + neuron] = Output(max(ranges[at], params.floor), max(ranges[at + FIELD], params.floor));
}
