// What a matrix kernel takes from its epilogue (common/epilogue.wgsl), where it has none.

${common/lanes}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  first_tile: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;
@group(0) @binding(5) var<storage, read_write> arena: array<vec4f>;

fn owner_of(block: u32, group: u32) -> u32 { return 0u; }
fn has_epilogue(quad: u32) -> bool { return false; }
fn finished(block: u32, group: u32, quad: u32, value: vec4f) -> vec4f { return value; }
fn finish_row(block: u32, owner: u32, row: u32, left: vec4f, right: vec4f) {}
