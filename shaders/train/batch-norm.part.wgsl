// Batch normalisation is a layer like any other, scale * x + offset, whose two numbers for each channel are derived
// from the clean stream of the whole batch. Intervals pass through those same numbers.
//
//   item   a channel
//   loops  blocks * positions

${train/streams.part}

struct Params {
  items: u32,
  streams: u32,
  stream_size: u32,
  blocks: u32,
  // The `post` of the layer that is normalised.
  source: u32,
  positions: u32,
  epsilon: f32,
  // Where each vector is among the parameters.
  scale: u32,
  offset: u32,
  gain: u32,
  shift: u32,
  batch_mean: u32,
  batch_variance: u32,
  mean: u32,
  variance: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> values: array<vec4f>;

fn channel_start(block: u32, channel: u32) -> u32 {
  return start_of(block, CLEAN) + params.source + channel * params.positions * QUADS;
}

fn sample_count() -> f32 {
  return f32(params.blocks * params.positions * LANES);
}
