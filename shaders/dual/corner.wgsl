// Replaces the coefficients on the inputs with the corner of the box where the linear bound is least. It is an
// epilogue, whose units are the inputs.

${common/lanes}
${common/intermediate-bounds}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  first_tile: u32,
  first_neuron: u32,
  units: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;
@group(0) @binding(5) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(6) var<storage, read> intermediate: array<StoredRange>;

fn epilogue(block: u32, quad: u32, range: Range, lambda: vec4f) -> vec4f {
  return select(range.lower, range.upper, lambda < ZERO);
}

${common/epilogue}
