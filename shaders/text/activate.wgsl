// Takes a layer's forms through its relaxations. For each operand, with the slopes s below and t above,
//
//   lower += s middle - |s| radius      upper += t middle + |t| radius
//
// A unit with one operand works in place. A zonotope's unit then puts its noise in its own symbol's lane.
//
//   item, slot  a unit and a block
//   error       a few roundings, which the offsets have allowed for

${common/lanes}
${text/forms.part}

struct Params {
  items: u32,
  rows: u32,
  first_row: u32,
  first_unit: u32,
  // The lane of the first unit's symbol.
  first_symbol: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> relaxations: array<Relaxation>;
@group(0) @binding(2) var<storage, read_write> middles: array<vec4f>;
#if ${PAIRED}
@group(0) @binding(3) var<storage, read_write> radii: array<vec4f>;
#endif
#if ${PRODUCT}
@group(0) @binding(4) var<storage, read> operands: array<Operand>;
#endif

// The lower form (side -1) or the upper form (side 1) of factor * (the form at `at`).
fn part(factor: f32, at: u32, side: f32) -> vec4f {
#if ${PAIRED}
  return factor * middles[at] + side * abs(factor) * radii[at];
#else
  return factor * middles[at];
#endif
}

fn through(plane: Plane, unit: u32, base: u32, side: f32) -> vec4f {
#if ${PRODUCT}
  let x = operands[unit];
  let y = operands[params.items + unit];
  let sum = part(plane.x * x.weight, base + x.row * QUADS, side) + part(plane.y * y.weight, base + y.row * QUADS, side);
#else
  let sum = part(plane.x, base + (params.first_row + unit) * QUADS, side);
#endif
  return clamp(sum, vec4f(-CAP), vec4f(CAP));
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let relaxation = relaxations[params.first_unit + id.x];
  for (var quad = 0u; quad < QUADS; quad++) {
    let base = id.y * params.rows * QUADS + quad;
    let at = base + (params.first_row + id.x) * QUADS;
    let lower = through(relaxation.below, id.x, base, -1.0);
#if ${PAIRED}
    let upper = through(relaxation.above, id.x, base, 1.0);
    middles[at] = 0.5 * (upper + lower);
    radii[at] = 0.5 * (upper - lower);
#else
    let lanes = vec4u(id.y * LANES + 4u * quad) + vec4u(0u, 1u, 2u, 3u);
    middles[at] = select(lower, vec4f(relaxation.noise), lanes == vec4u(params.first_symbol + id.x));
#endif
  }
}
