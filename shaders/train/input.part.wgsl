// What the kernels on the input layer share. Their item is input * QUADS + quad.

${train/streams.part}

struct Params {
  items: u32,
  streams: u32,
  stream_size: u32,
  post: u32,
  // The valid range of the data.
  low: f32,
  high: f32,
  // The attack's step, in radii.
  stride: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> values: array<vec4f>;

fn input_at(block: u32, stream: u32, item: u32) -> u32 {
  return start_of(block, stream) + params.post + item;
}
