// The sums that train/regulariser.wgsl needs, over one run of a layer's neurons in one block. The INPUT has no bias.
//
//   item     a run of neurons
//   moments  [block][run of any layer]
//   loops    QUADS * run_length steps

${train/streams.part}
${train/regulariser.part}

struct Params {
  items: u32,
  streams: u32,
  stream_size: u32,
  pre: u32,
  first_unit: u32,
  neurons: u32,
  run_length: u32,
  first_run: u32,
  runs_per_block: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> values: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> moments: array<Moments>;
#if ${INPUT}
fn bias_of(neuron: u32) -> f32 {
  return 0.0;
}
#else
// The first lane is the bias.
@group(0) @binding(3) var<storage, read> units: array<vec4f>;

fn bias_of(neuron: u32) -> f32 {
  return units[params.first_unit + neuron].x;
}
#endif

// As a field of Moments, with the lanes not yet added up.
alias Sums = array<vec4f, 3>;

fn plus(sums: Sums, centre: vec4f, counts: vec4<bool>) -> Sums {
  let own = select(ZERO, centre, counts);
  return Sums(sums[0] + select(ZERO, ONE, counts), sums[1] + own, fma(own, own, sums[2]));
}

fn total_of(sums: Sums) -> vec4f {
  return vec4f(dot(sums[0], ONE), dot(sums[1], ONE), dot(sums[2], ONE), 0.0);
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let centres = start_of(id.z, CENTRE) + params.pre;
  let radii = start_of(id.z, RADIUS) + params.pre;
  if (id.x >= params.items) { return; }
  let first = id.x * params.run_length;
  let end = min(first + params.run_length, params.neurons);
  var centre_sum = ZERO;
  var radius_sum = ZERO;
  var of_active = Sums(ZERO, ZERO, ZERO);
  var of_inactive = Sums(ZERO, ZERO, ZERO);
  for (var at = first * QUADS; at < end * QUADS; at++) {
    let centre = values[centres + at] + bias_of(at / QUADS);
    let radius = values[radii + at];
    centre_sum += centre;
    radius_sum += radius;
    of_active = plus(of_active, centre, centre > radius);
    of_inactive = plus(of_inactive, centre, -centre > radius);
  }
  let of_all = vec4f(f32((end - first) * LANES), dot(centre_sum, ONE), 0.0, dot(radius_sum, ONE));
  moments[id.z * params.runs_per_block + params.first_run + id.x] = Moments(of_all, total_of(of_active), total_of(of_inactive));
}
