// Adds the derivatives that train/regulariser.wgsl found to the adjoints of a layer's centres and radii.
//
//   item   neuron * QUADS + quad
//   units  the first lane is the bias

${train/streams.part}
${train/regulariser.part}

struct Params {
  items: u32,
  streams: u32,
  stream_size: u32,
  pre: u32,
  first_unit: u32,
  // The layer's place in `penalties`.
  penalty: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> units: array<vec4f>;
@group(0) @binding(2) var<storage, read> penalties: array<Penalty>;
@group(0) @binding(3) var<storage, read> values: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> adjoints: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let centres = start_of(id.z, CENTRE) + params.pre;
  let radii = start_of(id.z, RADIUS) + params.pre;
  let own = penalties[params.penalty];
  if (id.x >= params.items) { return; }
  let centre = values[centres + id.x] + units[params.first_unit + id.x / QUADS].x;
  let radius = values[radii + id.x];
  let if_active = select(ZERO, own.active_intercept + own.active_slope * centre, centre > radius);
  let if_inactive = select(ZERO, own.inactive_intercept + own.inactive_slope * centre, -centre > radius);
  adjoints[centres + id.x] += own.by_centre + if_active + if_inactive;
  adjoints[radii + id.x] += own.by_radius;
}
