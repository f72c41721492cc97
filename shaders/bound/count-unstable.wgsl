// Counts the neurons whose range has 0 inside it, for each lane and each run of neurons. The count is -1 where some
// neuron's bounds cross, which shows that the lane's subdomain is empty.
//
//   item          run * QUADS + quad
//   intermediate  [group][neuron][quad]: lower, upper and slack
//   counts        [group][run][quad]
//   loops         at most 4096 steps

${common/lanes}

struct Run {
  first_neuron: u32,
  count: u32,
}

struct Params {
  items: u32,
  neurons: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> runs: array<Run>;
@group(0) @binding(2) var<storage, read> intermediate: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> counts: array<vec4f>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let run = runs[id.x / QUADS];
  var unstable = ZERO;
  var crosses = vec4<bool>(false);
  for (var neuron = run.first_neuron; neuron < run.first_neuron + run.count; neuron++) {
    let at = 3u * ((id.z * params.neurons + neuron) * QUADS + id.x % QUADS);
    let lower = intermediate[at];
    let upper = intermediate[at + 1u];
    unstable += select(ZERO, ONE, (lower < ZERO) & (upper > ZERO));
    crosses |= lower > upper;
  }
  counts[id.z * params.items + id.x] = select(unstable, -ONE, crosses);
}
