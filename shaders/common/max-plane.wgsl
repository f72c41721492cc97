// The two planes between which alpha chooses for max(x, y), on the side that `lambda` needs. Below, they are x and y.
// Above, they are the two faces of the concave envelope over the operands' box. Where one operand is never the smaller,
// both are that one. Any plane gives a valid bound (see bound/product-terms.wgsl).
struct MaxPlanes {
  x: array<vec4f, 2>,
  y: array<vec4f, 2>,
  intercept: array<vec4f, 2>,
  alpha: vec4f,
}

// Of max(z, other) across z's range.
fn secant_slope(z: Range, other: vec4f) -> vec4f {
  return min((max(z.upper, other) - max(z.lower, other)) / max(z.upper - z.lower, vec4f(0x1p-90)), ONE);
}

// A negative `given` has not been optimised: take the planes that are nowhere looser than an interval, which are the
// operand with the larger lower bound, and the face through the highest corner. Lower bounds that differ by little
// more than rounding, as those of two ReLUs do, leave the choice to the upper ones.
fn max_planes(x: Range, y: Range, lambda: vec4f, given: vec4f) -> MaxPlanes {
  let above = lambda < ZERO;
  let below_x = array<vec4f, 2>(select(ONE, ZERO, y.lower > x.upper), select(ZERO, ONE, x.lower >= y.upper));
  let on_x = array<vec4f, 2>(
    select(below_x[0], secant_slope(x, y.lower), above),
    select(below_x[1], secant_slope(x, y.upper), above));
  let on_y = array<vec4f, 2>(
    select(ONE - below_x[0], secant_slope(y, x.lower), above),
    select(ONE - below_x[1], secant_slope(y, x.upper), above));
  var intercept: array<vec4f, 2>;
  for (var plane = 0u; plane < 2u; plane++) {
    intercept[plane] = select(ZERO, max(x.upper, y.lower) - on_x[plane] * x.upper - on_y[plane] * y.lower, above);
  }
  let adaptive = select(select(ZERO, ONE, y.lower - x.lower > 0x1p-10 * (x.upper - y.upper)), ONE, above);
  return MaxPlanes(on_x, on_y, intercept, select(min(given, ONE), adaptive, given < ZERO));
}
