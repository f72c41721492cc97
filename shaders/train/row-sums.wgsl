// sums[channel] += the adjoints of the channel's rows, over streams and lanes: the gradient of a bias, or of a bend.
//
//   item   a channel
//   sums   [block][channel]
//   loops  streams * positions

${train/streams.part}

struct Params {
  items: u32,
  streams: u32,
  stream_size: u32,
  first_stream: u32,
  end_stream: u32,
  first_row: u32,
  positions: u32,
  first_sum: u32,
  sums_per_block: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> adjoints: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> sums: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  var sum = ZERO;
  for (var stream = params.first_stream; stream < params.end_stream; stream++) {
    let first = start_of(id.z, stream) + params.first_row + id.x * params.positions * QUADS;
    for (var at = first; at < first + params.positions * QUADS; at += QUADS) { sum += adjoints[at] + adjoints[at + 1u]; }
  }
  sums[id.z * params.sums_per_block + params.first_sum + id.x] += dot(sum, ONE);
}
