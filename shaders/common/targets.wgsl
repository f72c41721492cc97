// A lane's objective: the pre-activation of neuron `plus` less that of neuron `minus`. Either may be absent, which
// gives a neuron's lower bound, or the negative of its upper bound.
struct Target {
  plus: vec4u,
  minus: vec4u,
}

// Neuron 0 is an input, and never a target.
const NO_NEURON = 0u;

// For kernels that see `targets` as plain numbers: where a lane's `plus` is. Its `minus` is 4 further.
fn target_index(block: u32, lane: u32) -> u32 {
  return (block * QUADS + lane / 4u) * 8u + lane % 4u;
}
