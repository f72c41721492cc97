struct Neuron {
  bias: f32,
  // The true bias is within this of `bias`.
  bias_error: f32,
  // The parameters of its activation, if that has any: the leak or ELU's alpha, and ParamRamp's bend.
  factor: f32,
  bend: f32,
}
