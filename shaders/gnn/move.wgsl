// Elementwise work on a tensor y:
//
//   CLEAR    y = 0
//   COPY     y = x
//   RECTIFY  y = 0 where x <= 0, which takes a gradient y back through the ReLU that gave x
//
//   item  a node

${common/lanes}
${gnn/tensors.part}

const CLEAR = 0u;
const COPY = 1u;
const RECTIFY = 2u;

struct Params {
  items: u32,
  cells: u32,
  x: u32,
  x_stride: u32,
  y: u32,
  y_stride: u32,
  channels: u32,
  action: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> tensors: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let action = params.action;
  let quads = params.channels * QUADS;
  if (id.x >= params.items) { return; }
  let x = cell(id.z, params.x, params.x_stride, id.x);
  let y = cell(id.z, params.y, params.y_stride, id.x);
  for (var at = 0u; at < quads; at++) {
    var value = ZERO;
    if (action == COPY) { value = tensors[x + at]; }
    if (action == RECTIFY) { value = select(ZERO, tensors[y + at], tensors[x + at] > ZERO); }
    tensors[y + at] = value;
  }
}
