// The warm-up regularisers of Shi et al. 2021. With c and r the centres and radii of a layer's pre-activations over
// the whole batch, and r0 the input's radii, the layer's penalty is
//
//   shortfall(mean r0 / mean r)                                       its intervals have grown
//   + shortfall(balance(sum of c, active; -sum of c, inactive))       its neurons lean to one side of 0
//   + shortfall(balance(sum of (c - mean c)^2, active; the same, inactive))
//
// where shortfall(x) = max(0, 1 - x / TOLERANCE) and balance(a; b) = min(a / b, b / a). A neuron is active on a sample
// if c > r, and inactive if c < -r. Which neurons those are counts as constant in the gradient.

const TOLERANCE = 0.5;

// The sums of 1, c, c^2 and r. Those that no penalty needs are left 0.
struct Moments {
  of_all: vec4f,
  of_active: vec4f,
  of_inactive: vec4f,
}

// A layer's weighted penalty, and its derivatives for one neuron on one sample. That by c is
// by_centre + intercept + slope * c, with the intercept and slope of the active or the inactive, or with neither.
struct Penalty {
  value: f32,
  by_radius: f32,
  by_centre: f32,
  active_intercept: f32,
  active_slope: f32,
  inactive_intercept: f32,
  inactive_slope: f32,
}
