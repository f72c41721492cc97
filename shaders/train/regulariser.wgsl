// Each layer's penalty of train/regulariser.part.wgsl and its derivatives, weighted so that every sample's loss gains
// `regulariser` times the mean penalty. A layer with no active or no inactive neuron has neither balance term, since
// they would have no gradient.
//
//   item        a layer that has an activation
//   first_runs  the input's, each such layer's, and then their number
//   loops       blocks * the runs of the layer and of the input

${train/streams.part}
${train/regulariser.part}

struct Params {
  items: u32,
  streams: u32,
  stream_size: u32,
  blocks: u32,
  runs_per_block: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> settings: array<Settings>;
@group(0) @binding(2) var<storage, read> first_runs: array<u32>;
@group(0) @binding(3) var<storage, read> moments: array<Moments>;
@group(0) @binding(4) var<storage, read_write> penalties: array<Penalty>;

// A sum below this counts as none, which keeps the quotients finite.
const NEGLIGIBLE = 0x1p-30f;

fn moments_of(layer: u32) -> Moments {
  var total = Moments(ZERO, ZERO, ZERO);
  for (var block = 0u; block < params.blocks; block++) {
    for (var run = first_runs[layer]; run < first_runs[layer + 1u]; run++) {
      let own = moments[block * params.runs_per_block + run];
      total = Moments(total.of_all + own.of_all, total.of_active + own.of_active, total.of_inactive + own.of_inactive);
    }
  }
  return total;
}

// A term of the penalty that depends on two sums, with its derivatives by them.
struct Term {
  value: f32,
  by_first: f32,
  by_second: f32,
}

// shortfall(first / second)
fn shortfall(first: f32, second: f32) -> Term {
  if (first >= (TOLERANCE * second) || first < NEGLIGIBLE) { return Term(0.0, 0.0, 0.0); }
  let inverse = 1.0 / (TOLERANCE * second);
  return Term(1.0 - first * inverse, -inverse, first * inverse / second);
}

// shortfall(balance(first; second)). At most one of the two quotients falls short.
fn imbalance(first: f32, second: f32) -> Term {
  let ahead = shortfall(first, second);
  let back = shortfall(second, first);
  return Term(ahead.value + back.value, ahead.by_first + back.by_second, ahead.by_second + back.by_first);
}

// The sums of c - mean, and of its square.
fn deviations(sums: vec4f, mean: f32) -> f32 {
  return sums.y - mean * sums.x;
}

fn squared_deviations(sums: vec4f, mean: f32) -> f32 {
  return sums.z - mean * (sums.y + deviations(sums, mean));
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let input = moments_of(0u).of_all;
  let own = moments_of(id.x + 1u);
  let count = own.of_all.x;
  let mean = own.of_all.y / count;
  let growth = shortfall(input.w / input.x, own.of_all.w / count);
  let means = imbalance(own.of_active.y, -own.of_inactive.y);
  let variances = imbalance(squared_deviations(own.of_active, mean), squared_deviations(own.of_inactive, mean));
  let by_mean = -2.0 * (variances.by_first * deviations(own.of_active, mean) + variances.by_second * deviations(own.of_inactive, mean));

  let weight = settings[0].regulariser * f32(params.blocks * LANES) / f32(params.items);
  penalties[id.x] = Penalty(
    weight * (growth.value + means.value + variances.value),
    weight * growth.by_second / count,
    weight * by_mean / count,
    weight * (means.by_first - 2.0 * mean * variances.by_first),
    weight * 2.0 * variances.by_first,
    weight * (-means.by_second - 2.0 * mean * variances.by_second),
    weight * 2.0 * variances.by_second,
  );
}
