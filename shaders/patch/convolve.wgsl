// Back-substitutes through a convolution or a dense layer, which is a convolution with a tap for each pair of
// positions:
//
//   lambda[channel, position] (+)= the sum over the position's taps, and the live channels k at the tap's other end,
//                                  of weights[channel][tap][k] * nu[k, that end]
//
//   FULL_SOURCE  each position of this layer has all of its channels or none. The weights are then
//                [channel / 4][tap][k][channel % 4], so that one address serves a tile
//   FULL_READER  the same holds of the reader, so k need not be looked up
//   error        (entries * 2^-23) * sum |weight * nu|, charged to `slack` by patch/relax.wgsl. Each tap is summed
//                apart, so on a device that keeps the order, a term meets only (one tap's entries + taps) roundings
//   loops        at most 8192 steps

${common/lanes}
${patch/patch.part}
${patch/taps.part}

const UNROLLED = 4u;

// Tiles come before positions where they are the same at each, so that a tile's weights stay in the cache.
fn own_span(block: u32, item: u32) -> Span {
#if ${FULL_SOURCE}
  let places = params.items / params.tiles;
  let tile = item / places;
  return span_at(block, item - tile * places, tile);
#else
  return span_of(block, item);
#endif
}

// For the reader's live neuron `reader + step`. `skipped` is its tap's first weight, less the position's first neuron.
fn weight_of(filters: array<u32, TILE_ROWS>, row: u32, tap: u32, skipped: u32, reader: u32, step: u32) -> vec4f {
#if ${FULL_READER}
  let entry = skipped + reader;
  let ahead = step;
#else
  let entry = tap + reader_live[params.reader_first_channel + reader + step];
  let ahead = 0u;
#endif
#if ${FULL_SOURCE}
  return vec4f(weights[filters[0] + TILE_ROWS * entry + (TILE_ROWS * ahead + row)]);
#else
  return vec4f(weights[filters[row] + entry + ahead]);
#endif
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let base = (id.z * params.rows + params.first_row) * QUADS;
  let reader_base = (id.z * params.rows + params.reader_first_row) * QUADS;
  let reader_patch = patches[id.z * params.layers + params.reader_layer];
  if (id.x >= params.items) { return; }
  let span = own_span(id.z, id.x);
  if (span.first >= span.end) { return; }

  // A short tile repeats its last neuron.
  var filters: array<u32, TILE_ROWS>;
  var left: array<vec4f, TILE_ROWS>;
  var right: array<vec4f, TILE_ROWS>;
  for (var row = 0u; row < TILE_ROWS; row++) {
    let neuron = min(span.first + row, span.end - 1u);
    filters[row] = taps[params.first_filter + live[params.first_channel + neuron]];
    if (params.adds != 0u) {
      left[row] = arena[base + neuron * QUADS];
      right[row] = arena[base + neuron * QUADS + 1u];
    }
  }

  let last_tap = taps[span.position + 1u];
  for (var tap = taps[span.position]; tap < last_tap; tap += TAP_WORDS) {
    if (!holds(reader_patch, taps[tap])) { continue; }
    var reader = reader_live[taps[tap + 1u]];
    let end = reader_live[taps[tap + 1u] + 1u];
    if (reader == end) { continue; }
    let first_weight = taps[tap + 2u];
    let skipped = first_weight - reader;
    var tap_left = array<vec4f, TILE_ROWS>();
    var tap_right = array<vec4f, TILE_ROWS>();
    // Testing at the end lets V8 hoist the addresses, and testing after each step keeps it from spilling the sums.
    while (true) {
      let at = reader_base + reader * QUADS;
      let remaining = end - reader;
      for (var step = 0u; step < UNROLLED; step++) {
        let left_nu = arena[at + step * QUADS];
        let right_nu = arena[at + step * QUADS + 1u];
        for (var row = 0u; row < TILE_ROWS; row++) {
          let factor = weight_of(filters, row, first_weight, skipped, reader, step);
          tap_left[row] = fma(factor, left_nu, tap_left[row]);
          tap_right[row] = fma(factor, right_nu, tap_right[row]);
        }
        if (remaining <= step + 1u) { break; }
      }
      if (remaining <= UNROLLED) { break; }
      reader += UNROLLED;
    }
    for (var row = 0u; row < TILE_ROWS; row++) {
      left[row] += tap_left[row];
      right[row] += tap_right[row];
    }
  }

  for (var row = 0u; row < TILE_ROWS; row++) {
    if (span.first + row < span.end) {
      arena[base + (span.first + row) * QUADS] = left[row];
      arena[base + (span.first + row) * QUADS + 1u] = right[row];
    }
  }
}
