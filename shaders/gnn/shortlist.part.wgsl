// What the shortlist GNN knows of a whole subdomain. All four are in the objective's units.
struct Summary {
  // The best first-order gain of any split.
  gain: vec4f,
  // How far the bound is from a proof.
  distance: vec4f,
  // The part of the bound that is owed to the first layer's hulls.
  rise: vec4f,
  // The sum of |lambda| * gap over the ReLUs that are still relaxed.
  gaps: vec4f,
}

// Near 1 where a term of the bound is small beside `scale`, so that a small change of its coefficient turns its sign.
fn nearness_to_kink(term: vec4f, scale: vec4f) -> vec4f {
  return scale / (scale + term);
}
