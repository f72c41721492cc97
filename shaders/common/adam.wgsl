// Adam's running averages of the gradient and its square, kept already corrected for bias.
struct Moments {
  mean: vec4f,
  square: vec4f,
}

// The weights are (1 - b) / (1 - b^t). At t = 1 they are 1, which discards whatever the buffer held.
fn adam_update(old: Moments, gradient: vec4f) -> Moments {
  let capped = clamp(gradient, vec4f(-CAP), vec4f(CAP));
  return Moments(
    (1.0 - params.mean_weight) * old.mean + params.mean_weight * capped,
    (1.0 - params.square_weight) * old.square + params.square_weight * capped * capped,
  );
}

fn adam_direction(moments: Moments) -> vec4f {
  return moments.mean / (sqrt(moments.square) + 0x1p-50);
}
