// Gives each perturbed input its own lane, with its radius as the coefficient, and clears all other rows.
//
//   item, slot  a row and a block
//   forms       [block][row][quad]; the inputs are its first rows
//   symbols     [input]

${common/lanes}

struct Params {
  items: u32,
  rows: u32,
  // 0 clears the inputs too.
  inputs: u32,
}

struct Symbol {
  lane: u32,
  radius: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> symbols: array<Symbol>;
@group(0) @binding(2) var<storage, read_write> forms: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  var own = Symbol(0u, 0.0);
  if (id.x < params.inputs) { own = symbols[id.x]; }
  for (var quad = 0u; quad < QUADS; quad++) {
    let lanes = vec4u(id.y * LANES + 4u * quad) + vec4u(0u, 1u, 2u, 3u);
    forms[(id.y * params.rows + id.x) * QUADS + quad] = select(ZERO, vec4f(own.radius), lanes == vec4u(own.lane));
  }
}
