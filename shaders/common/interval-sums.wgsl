// W a over intervals of a, as computed, and the sum of |W| |a| that its rounding error is measured by.
struct IntervalSums {
  lower: vec4f,
  upper: vec4f,
  size: vec4f,
}

// The least that a factor other than 0 counts for in `size`, which therefore is 0 only if every product is.
const LEAST_FACTOR = 0x1p-60f;
