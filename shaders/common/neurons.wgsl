struct Neuron {
  bias: f32,
  // The true bias is within this of `bias`.
  bias_error: f32,
  // The activation is max(z, floor): 0 for a ReLU, -CAP for none.
  floor: f32,
}
