// What is known of a neuron on a box: lower <= z <= upper before its activation. `slack` is what one unit of a
// coefficient on z can cost in rounding errors; it is CAP where the neuron's range was too large to hold.
struct Range {
  lower: vec4f,
  upper: vec4f,
  slack: vec4f,
}

// Reads the kernel's `ranges`. `quad` is neuron * QUADS plus the quad within the block.
#if ${SHARED_BOX}
// [neuron]: all lanes lie in one box.
struct StoredRange {
  lower: f32,
  upper: f32,
  slack: f32,
}

fn range_at(group: u32, quad: u32) -> Range {
  let neuron = quad / QUADS;
  return Range(vec4f(ranges[neuron].lower), vec4f(ranges[neuron].upper), vec4f(ranges[neuron].slack));
}
#else
// [group][neuron][quad]: each lane has its own box, the same in all of a group's slots.
alias StoredRange = Range;

fn range_at(group: u32, quad: u32) -> Range {
  return ranges[group * params.neurons * QUADS + quad];
}
#endif
