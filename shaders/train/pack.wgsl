// Gathers parameters into the order that another kernel reads them in: packed = parameters[sources], and for
// intervals also their MAGNITUDES. Parameter 0 is always zero, and fills the gaps.
//
//   item  four numbers: quad = slot * items + item

struct Params {
  items: u32,
  quads: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> sources: array<vec4u>;
@group(0) @binding(2) var<storage, read> parameters: array<f32>;
@group(0) @binding(3) var<storage, read_write> packed: array<vec4f>;
#if ${MAGNITUDES}
@group(0) @binding(4) var<storage, read_write> magnitudes: array<vec4f>;
#endif

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let quad = id.y * params.items + id.x;
  if (id.x >= params.items || quad >= params.quads) { return; }
  let gathered = vec4f(
    parameters[sources[quad][0]],
    parameters[sources[quad][1]],
    parameters[sources[quad][2]],
    parameters[sources[quad][3]],
  );
  packed[quad] = gathered;
#if ${MAGNITUDES}
  magnitudes[quad] = abs(gathered);
#endif
}
