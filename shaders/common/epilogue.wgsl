// An epilogue is an elementwise step on the first `units` neurons of a layer. Its file defines
//
//   fn epilogue(block: u32, quad: u32, range: Range, value: vec4f) -> vec4f
//
// where `quad` is neuron * QUADS plus the quad within the block. It is a kernel of its own, and can also be fused into
// a matrix kernel: `linear/apply+dual/corner` is that file in the place of linear/no-epilogue.part.wgsl.

fn has_epilogue(quad: u32) -> bool {
  return quad < (params.first_neuron + params.units) * QUADS;
}

fn finished(block: u32, group: u32, quad: u32, value: vec4f) -> vec4f {
  return epilogue(block, quad, range_at(owner_of(block, group), quad), value);
}

// Stores both quads of a neuron. In a shared box, what follows from the range is then worked out once.
fn finish_row(block: u32, owner: u32, row: u32, left: vec4f, right: vec4f) {
  let at = block * params.neurons * QUADS + row;
  let range = range_at(owner, row);
  arena[at] = epilogue(block, row, range, left);
  arena[at + 1u] = epilogue(block, row + 1u, second_range(owner, row, range), right);
}

${common/epilogue-alone}
