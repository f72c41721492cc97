// Chooses each lane's first point: a random one in its box.
//
//   item      input * QUADS + quad
//   iterates  [block][input][quad]
//   seeds     [0]: changes from run to run

${common/lanes}
${common/intermediate-bounds}
${common/iterate}

struct Params {
  items: u32,
  neurons: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read_write> iterates: array<Iterate>;
@group(0) @binding(3) var<storage, read> seeds: array<u32>;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;

fn scramble(value: u32) -> u32 {
  let once = (value ^ (value >> 16u)) * 0x7feb352du;
  let twice = (once ^ (once >> 15u)) * 0x846ca68bu;
  return twice ^ (twice >> 16u);
}

// Counterexamples often lie on the box's faces, so the second quad's lanes are pushed outward.
fn fraction(group: u32, item: u32) -> vec4f {
  let first = scramble(seeds[0] + scramble(group)) + 4u * item;
  var uniform_draw: vec4f;
  for (var lane = 0u; lane < 4u; lane++) { uniform_draw[lane] = f32(scramble(first + lane) >> 8u) * 0x1p-24; }
  return clamp(0.5 + (uniform_draw - 0.5) * f32(1u + item % QUADS), ZERO, ONE);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let owner = owner_of(id.z, id.z);
  if (id.x >= params.items) { return; }
  let range = range_at(owner, id.x);
  let along = fraction(id.z, id.x);
  let position = clamp((1.0 - along) * range.lower + along * range.upper, range.lower, range.upper);
  iterates[id.z * params.items + id.x] = Iterate(position, ZERO);
}
