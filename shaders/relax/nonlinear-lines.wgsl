// Encloses a layer's nonlinear activations on their intermediate bounds: three lines on each side, and the range of the
// output.
//
// Below the nonlinearity, the first and last line are the ends of its convex envelope, which are DROWN's two pairs, and
// the middle one is the tangent at the range's middle. The lines above are those below the nonlinearity turned by 180
// degrees. Slopes are only estimated. Each intercept is then a true minimum of nonlinearity - slope * z: on a concave
// or straight piece that lies at an end, and on a convex piece two tangents bound it from below.
//
//   item     four units of one box
//   lines    [box][unit], as in common/nonlinear-line.wgsl
//   outputs  [box][neuron]
//   error    2^-18 of the values, of slope * z, and of a convex piece's width for the tangents' slopes
//   loops    at most 400 steps

${common/lanes}
${common/neurons}
${common/boxes}
${common/nonlinear}

// What the lines must satisfy beyond being valid.
const FREE = 0u;
// No looser anywhere than the constant lines.
const TIGHT = 1u;
const CONSTANT = 2u;
// All with the chord's slope, as a zonotope needs.
const PARALLEL = 3u;

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  unit_count: u32,
  first_neuron: u32,
  first_unit: u32,
  units: u32,
  nonlinearity: u32,
  shaping: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> constants: array<Neuron>;
@group(0) @binding(2) var<storage, read> intermediate: array<f32>;
@group(0) @binding(3) var<storage, read_write> lines: array<f32>;
@group(0) @binding(4) var<storage, read_write> outputs: array<Output>;

// The nonlinearity g(z) = turn * f(turn * z) on [lower, upper].
struct Segment {
  turn: f32,
  lower: vec4f,
  upper: vec4f,
  factor: vec4f,
  bend: vec4f,
}

const SAMPLES = 17u;
const BISECTIONS = 17u;
// No convex piece is wider, but for tails that are level to within e^-30 from here on. Their ends stand for those.
const WIDEST = 30.0;

fn arc_at(arc: Segment, z: vec4f) -> Point {
  let point = nonlinearity_at(arc.turn * z, arc.factor, arc.bend);
  return Point(arc.turn * point.value, point.slope);
}

// A knot, from the left, moved into the arc's range.
fn knot_of(arc: Segment, index: u32) -> vec4f {
  let knots = pieces_of(arc.bend).knots;
  return clamp(arc.turn * select(knots[0], knots[1], (index == 1u) == (arc.turn > 0.0)), arc.lower, arc.upper);
}

// Where the convex half of a sigmoid or tanh has this slope: t / (1 + t)^2 = slope for t = e^z. It only proposes.
fn logistic_tangent_point(slope: vec4f) -> vec4f {
  let scale = select(1.0, 0.5, params.nonlinearity == TANH);
  let s = clamp(scale * scale * slope, vec4f(0x1p-60), vec4f(0.25));
  return scale * log(2.0 * s / (1.0 - 2.0 * s + sqrt(max(1.0 - 4.0 * s, vec4f(0x1p-60)))));
}

// It holds for any `low` <= `high` within the piece, and is tight if the least point lies between them.
fn convex_minimum(arc: Segment, slope: vec4f, first: vec4f, last: vec4f) -> vec4f {
  let start = clamp(vec4f(-WIDEST), first, last);
  let end = clamp(vec4f(WIDEST), first, last);
  var low = start;
  var high = end;
  var bisections = BISECTIONS;
  if (params.nonlinearity == SIGMOID || params.nonlinearity == TANH) {
    low = clamp(logistic_tangent_point(slope), start, end);
    high = low;
    bisections = 0u;
  }
  for (var step = 0u; step < bisections; step++) {
    let middle = clamp(0.5 * (low + high), start, end);
    let falling = arc_at(arc, middle).slope < slope;
    low = select(low, middle, falling);
    high = select(middle, high, falling);
  }
  let left = arc_at(arc, low);
  let right = arc_at(arc, high);
  let up_to_high = left.value - slope * low + min((left.slope - slope) * (start - low), (left.slope - slope) * (high - low));
  let from_high = right.value - slope * high + min((right.slope - slope) * (end - high), ZERO);
  return min(up_to_high, from_high);
}

// `corners` are the range's ends with the knots between them, and `values` the arc there.
fn intercept_of(arc: Segment, corners: array<vec4f, 4>, values: array<vec4f, 4>, slope: vec4f) -> vec4f {
  var least = values[0] - slope * corners[0];
  for (var corner = 1u; corner < 4u; corner++) { least = min(least, values[corner] - slope * corners[corner]); }
  let shapes = pieces_of(arc.bend).shapes;
  for (var piece = 0u; piece < 3u; piece++) {
    let spans = corners[piece] < corners[piece + 1u];
    if (select(-shapes[2u - piece], shapes[piece], arc.turn > 0.0) > 0.0 && any(spans)) {
      least = select(least, min(least, convex_minimum(arc, slope, corners[piece], corners[piece + 1u])), spans);
    }
  }
  let scale = max(abs(arc.factor), ONE) * select(1.0, 0x1p-40f, params.nonlinearity <= PARAM_RAMP);
  let reach = max(abs(arc.lower), abs(arc.upper));
  // The min also keeps the 1 from being added to a large end, and lost, before the other is subtracted.
  let width = min(arc.upper - arc.lower, vec4f(WIDEST));
  let size = max(abs(values[0]), abs(values[3])) + abs(slope) * reach + scale * (1.0 + width);
  return least - 0x1p-18 * size;
}

// The envelope's slopes at the two ends are the extreme slopes of the secants from there.
fn end_slopes(arc: Segment, corners: array<vec4f, 4>) -> array<vec4f, 2> {
  let left = arc_at(arc, arc.lower);
  let right = arc_at(arc, arc.upper);
  var slopes = array<vec4f, 2>(left.slope, right.slope);
  // A shorter secant is mostly rounding noise.
  var shortest = 0x1p-10 * (abs(arc.lower) + abs(arc.upper) + select(1.0, 0x1p-60f, params.nonlinearity <= PARAM_RAMP));
  // Across a kink the tangents say nothing of the chord, so there a narrow range needs it even so.
  if (params.nonlinearity <= HARD_SWISH) { shortest = clamp(0.5 * (arc.upper - arc.lower), 0x1p-8 * shortest, shortest); }
  let start = clamp(vec4f(-8.0), arc.lower, arc.upper);
  let end = clamp(vec4f(8.0), arc.lower, arc.upper);
  for (var sample = 0u; sample < SAMPLES; sample++) {
    var z = start + (end - start) * (f32(sample) - 3.0) / f32(SAMPLES - 3u);
    for (var corner = 0u; corner < 4u; corner++) { z = select(z, corners[corner], sample == corner); }
    let value = arc_at(arc, z).value;
    let from_left = (value - left.value) / max(z - arc.lower, shortest);
    let to_right = (right.value - value) / max(arc.upper - z, shortest);
    slopes[0] = select(slopes[0], min(slopes[0], from_left), z - arc.lower > shortest);
    slopes[1] = select(slopes[1], max(slopes[1], to_right), arc.upper - z > shortest);
  }
  return slopes;
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let box = id.z * params.slots + id.y;
  if (id.x >= params.items) { return; }
  let rows = min(vec4u(4u * id.x) + vec4u(0u, 1u, 2u, 3u), vec4u(params.units - 1u));
  var given: Segment;
  for (var lane = 0u; lane < 4u; lane++) {
    let neuron = params.first_neuron + rows[lane];
    given.lower[lane] = intermediate[range_index(box, neuron)];
    // An empty range, which a split can leave, may have any lines.
    given.upper[lane] = max(intermediate[range_index(box, neuron) + FIELD], given.lower[lane]);
    given.factor[lane] = constants[neuron].factor;
    given.bend[lane] = constants[neuron].bend;
  }

  for (var turn = 1.0; turn >= -1.0; turn -= 2.0) {
    let below = turn > 0.0;
    let arc = Segment(turn, select(-given.upper, given.lower, below), select(-given.lower, given.upper, below), given.factor, given.bend);
    let corners = array<vec4f, 4>(arc.lower, knot_of(arc, 0u), knot_of(arc, 1u), arc.upper);
    var values: array<vec4f, 4>;
    for (var corner = 0u; corner < 4u; corner++) { values[corner] = arc_at(arc, corners[corner]).value; }

    let middle = 0.5 * (arc.lower + arc.upper);
    let ends = end_slopes(arc, corners);
    let tangent = arc_at(arc, middle).slope;
    let between = select(0.5 * (ends[0] + ends[1]), tangent, (ends[0] < tangent) & (tangent < ends[1]));
    let tight = max(ends[0], ZERO) + min(ends[1], ZERO);
    let shortest = 0x1p-10 * (abs(arc.lower) + abs(arc.upper) + 1.0);
    let chord = select(tangent, (values[3] - values[0]) / max(arc.upper - arc.lower, shortest), arc.upper - arc.lower > shortest);

    var highest = vec4f(-0x1p100);
    var preset = ZERO;
    // The fourth line is level: it gives the output's range.
    for (var line = 0.0; line < 4.0; line += 1.0) {
      var slope = select(select(between, ends[0], line == 0.0), ends[1], line == 2.0);
      slope = select(slope, tight, params.shaping == TIGHT);
      slope = select(slope, chord, params.shaping == PARALLEL);
      slope = select(slope, ZERO, params.shaping == CONSTANT || line == 3.0);
      var intercept = intercept_of(arc, corners, values, slope);
      // An asymptote needs no allowance, so it replaces a line that is nowhere better. Parallel lines keep their slope.
      if ((params.nonlinearity == SIGMOID || params.nonlinearity == TANH) && (params.shaping != PARALLEL || line == 3.0)) {
        let asymptote = vec4f(select(-1.0, 0.0, params.nonlinearity == SIGMOID && below));
        let worse = intercept + max(slope * arc.lower, slope * arc.upper) < asymptote;
        slope = select(slope, ZERO, worse);
        intercept = select(intercept, asymptote, worse);
      }
      let height = slope * middle + intercept;
      if (line < 3.0) { preset = select(preset, vec4f(0.5 * line), height > highest); }
      highest = max(highest, height);

      for (var lane = 0u; lane < 4u; lane++) {
        let side = record_index(box, params.first_unit + rows[lane], params.unit_count, 14u) + select(7u, 0u, below) * FIELD;
        let output = box * params.neurons + params.first_neuron + rows[lane];
        if (line < 3.0) {
          lines[side + 2u * u32(line) * FIELD] = slope[lane];
          lines[side + (2u * u32(line) + 1u) * FIELD] = turn * intercept[lane];
          lines[side + 6u * FIELD] = preset[lane];
        } else if (below) {
          outputs[output].lower = intercept[lane];
        } else {
          outputs[output].upper = -intercept[lane];
        }
      }
    }
  }
}
