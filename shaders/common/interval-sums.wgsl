// W a over intervals of a, as computed, and the sum of |W| |a| that its rounding error is measured by.
struct IntervalSums {
  lower: f32,
  upper: f32,
  size: f32,
}
