// One part of a fully-connected layer, at every node:  y = max(start + gate * (W x), floor)
//
// `start` is the bias or, if the part resumes another, what y held. A layer over a concatenation is a part for each
// piece. With the steps of W swapped, and gradients for x and y, the same kernel back-propagates.
//
//   item   a node
//   W      parameters[first_weight + output * output_step + input * input_step]
//   loops  inputs * outputs / 4 steps

${common/lanes}
${gnn/tensors.part}

struct Params {
  items: u32,
  cells: u32,
  x: u32,
  x_stride: u32,
  inputs: u32,
  y: u32,
  y_stride: u32,
  outputs: u32,
  gate: u32,
  // 0 if there is no gate.
  gate_stride: u32,
  first_weight: u32,
  input_step: u32,
  output_step: u32,
  first_bias: u32,
  resumes: u32,
  floor: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> parameters: array<f32>;
@group(0) @binding(2) var<storage, read_write> tensors: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let floor_of_y = vec4f(params.floor);
  let outputs = params.outputs;
  let input_step = params.input_step;
  if (id.x >= params.items) { return; }
  let x = cell(id.z, params.x, params.x_stride, id.x);
  let x_end = x + params.inputs * QUADS;
  let y = cell(id.z, params.y, params.y_stride, id.x);
  let gate = cell(id.z, params.gate, params.gate_stride, id.x);

  for (var first = 0u; first < outputs; first += 4u) {
    var left = array<vec4f, 4>();
    var right = array<vec4f, 4>();
    var rows = array<u32, 4>();
    for (var row = 0u; row < 4u; row++) { rows[row] = min(first + row, outputs - 1u) * params.output_step; }
    var weight = params.first_weight;
    for (var at = x; at < x_end; at += QUADS) {
      let left_input = tensors[at];
      let right_input = tensors[at + 1u];
      for (var row = 0u; row < 4u; row++) {
        let factor = vec4f(parameters[weight + rows[row]]);
        left[row] = fma(factor, left_input, left[row]);
        right[row] = fma(factor, right_input, right[row]);
      }
      weight += input_step;
    }

    if (params.gate_stride != 0u) {
      for (var row = 0u; row < 4u; row++) {
        left[row] *= tensors[gate];
        right[row] *= tensors[gate + 1u];
      }
    }
    for (var row = 0u; row < 4u; row++) {
      if (first + row < outputs) {
        let at = y + (first + row) * QUADS;
        if (params.resumes != 0u) {
          left[row] += tensors[at];
          right[row] += tensors[at + 1u];
        } else {
          let bias = vec4f(parameters[params.first_bias + first + row]);
          left[row] += bias;
          right[row] += bias;
        }
        tensors[at] = clamp(left[row], floor_of_y, vec4f(CAP));
        tensors[at + 1u] = clamp(right[row], floor_of_y, vec4f(CAP));
      }
    }
  }
}
