struct Unit {
  neuron: f32,
  // Its layer's place among those that have units, from 0 for the first to 1 for the last.
  depth: f32,
}
