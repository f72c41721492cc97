// What is known of a neuron on a box: lower <= z <= upper before its activation. `slack` is what one unit of a
// coefficient on z can cost in rounding errors; it is CAP where the neuron's range was too large to hold.
struct Range {
  lower: vec4f,
  upper: vec4f,
  slack: vec4f,
}

// Reads the kernel's `intermediate`. `quad` is neuron * QUADS plus the quad within the block.
#if ${SHARED_BOX}
// [box][neuron]: a block's lanes lie in one box, which the block names.
struct StoredRange {
  lower: f32,
  upper: f32,
  slack: f32,
}

fn owner_of(block: u32, group: u32) -> u32 {
  return blocks[block].box;
}

fn range_at(owner: u32, quad: u32) -> Range {
  let at = owner * params.neurons + quad / QUADS;
  return Range(vec4f(intermediate[at].lower), vec4f(intermediate[at].upper), vec4f(intermediate[at].slack));
}

// That of a neuron's second quad, given that of its first.
fn second_range(owner: u32, row: u32, first: Range) -> Range {
  return first;
}
#else
// [group][neuron][quad]: each lane has its own box, the same in all of a group's slots.
alias StoredRange = Range;

fn owner_of(block: u32, group: u32) -> u32 {
  return group;
}

fn range_at(owner: u32, quad: u32) -> Range {
  return intermediate[owner * params.neurons * QUADS + quad];
}

fn second_range(owner: u32, row: u32, first: Range) -> Range {
  return range_at(owner, row + 1u);
}
#endif
