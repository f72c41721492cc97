struct Bound {
  // A lower bound on the lane's objective that holds in real arithmetic, or -CAP for none.
  lower: vec4f,
  // What was subtracted for rounding errors.
  allowance: vec4f,
}

// One chunk's part of a bound.
struct Partial {
  value: vec4f,
  // The sum of the magnitudes of everything that went into `value`.
  size: vec4f,
  slack: vec4f,
}

// As a `size`: the chunk saw a coefficient at the cap.
const SATURATED = 0x1p100f;
