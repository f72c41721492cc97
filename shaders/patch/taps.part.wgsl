// What the kernels for convolutions share.
//
//   taps  the first tap of each position, then the end of the last; then for each tap the reader's place, the reader's
//         position and the tap's first weight in a filter; then, from `first_filter`, each channel's first weight

const TAP_WORDS = 3u;

struct Params {
  items: u32,
  tiles: u32,
  layers: u32,
  layer: u32,
  width: u32,
  rows: u32,
  first_row: u32,
  first_channel: u32,
  first_filter: u32,
  groups: u32,
  channels_per_group: u32,
  // The layer that reads this one.
  reader_layer: u32,
  reader_first_row: u32,
  reader_first_channel: u32,
  reader_channels_per_group: u32,
  // If not 0, another reader has been back-substituted already.
  adds: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> patches: array<Patch>;
@group(0) @binding(2) var<storage, read> live: array<u32>;
@group(0) @binding(3) var<storage, read> reader_live: array<u32>;
@group(0) @binding(4) var<storage, read> taps: array<u32>;
@group(0) @binding(5) var<storage, read> weights: array<f32>;
@group(0) @binding(6) var<storage, read_write> arena: array<vec4f>;
