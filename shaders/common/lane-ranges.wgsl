// For kernels that work on one lane, and see `ranges` ([group][neuron][quad] of Range) as plain numbers.
fn lower_index(group: u32, neuron: u32, lane: u32) -> u32 {
  return ((group * params.neurons + neuron) * QUADS + lane / 4u) * 12u + lane % 4u;
}

const TO_UPPER = 4u;
