// Copies records to a larger pool.
//
//   item   a word, and every `items`-th after it
//   slots  records to a group
//   loops  words / items steps

struct Params {
  items: u32,
  slots: u32,
  records: u32,
  words: u32,
  // Of a record in the new pool: at least `words`.
  stride: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> old_pool: array<u32>;
@group(0) @binding(2) var<storage, read_write> pool: array<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let record = id.z * params.slots + id.y;
  if (record >= params.records) { return; }
  if (id.x >= params.items) { return; }
  for (var word = id.x; word < params.words; word += params.items) {
    pool[record * params.stride + word] = old_pool[record * params.words + word];
  }
}
