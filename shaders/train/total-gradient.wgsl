// total = gradient_scale * the sum of the copies of the gradient, within the cap. The copies are then cleared.
// An infinity or NaN counts as 0. It is told by its bits, since arithmetic may assume that there is none.
//
//   item       four parameters: quad = slot * items + item
//   gradients  [copy][quad]

${common/lanes}
${train/step.part}

struct Params {
  items: u32,
  quads: u32,
  copies: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> settings: array<Step>;
@group(0) @binding(2) var<storage, read_write> gradients: array<vec4u>;
@group(0) @binding(3) var<storage, read_write> total: array<vec4f>;

const EXPONENT = vec4u(0x7f800000u);

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let scale = settings[0].gradient_scale;
  let quad = id.y * params.items + id.x;
  if (id.x >= params.items || quad >= params.quads) { return; }
  var sum = ZERO;
  for (var copy = 0u; copy < params.copies; copy++) {
    let at = copy * params.quads + quad;
    let bits = gradients[at];
    let finite = bitcast<vec4f>(select(bits, vec4u(0u), (bits & EXPONENT) == EXPONENT));
    sum += clamp(finite, vec4f(-0x1p60), vec4f(0x1p60));
    gradients[at] = vec4u(0u);
  }
  total[quad] = clamp(scale * sum, vec4f(-CAP), vec4f(CAP));
}
