// As patch/convolve.wgsl, for a convolution whose channels are in groups: k runs over the neuron's own group only.
//
//   group_starts  [reader's position][group]: the first of its live neurons; then the end of the last
//   error         (entries * 2^-23) * sum |weight * nu|
//   loops         at most 4 * 2048 steps

${common/lanes}
${patch/patch.part}
${patch/taps.part}

@group(0) @binding(7) var<storage, read> group_starts: array<u32>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let base = (id.z * params.rows + params.first_row) * QUADS;
  let reader_base = (id.z * params.rows + params.reader_first_row) * QUADS;
  let reader_patch = patches[id.z * params.layers + params.reader_layer];
  if (id.x >= params.items) { return; }
  let span = span_of(id.z, id.x);
  for (var neuron = span.first; neuron < span.end; neuron++) {
    let at = base + neuron * QUADS;
    var left = ZERO;
    var right = ZERO;
    if (params.adds != 0u) {
      left = arena[at];
      right = arena[at + 1u];
    }
    let channel = live[params.first_channel + neuron];
    let group = channel / params.channels_per_group;
    let first_weight = taps[params.first_filter + channel];
    let last_tap = taps[span.position + 1u];
    for (var tap = taps[span.position]; tap < last_tap; tap += TAP_WORDS) {
      if (!holds(reader_patch, taps[tap])) { continue; }
      let run = taps[tap + 1u] * params.groups + group;
      let end = group_starts[run + 1u];
      for (var reader = group_starts[run]; reader < end; reader++) {
        let within = reader_live[params.reader_first_channel + reader] - group * params.reader_channels_per_group;
        let factor = vec4f(weights[first_weight + taps[tap + 2u] + within]);
        left = fma(factor, arena[reader_base + reader * QUADS], left);
        right = fma(factor, arena[reader_base + reader * QUADS + 1u], right);
      }
    }
    arena[at] = left;
    arena[at + 1u] = right;
  }
}
