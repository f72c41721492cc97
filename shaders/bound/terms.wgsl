// The terms of the Lagrangian bound, summed by chunk. With any coefficients nu on the pre-activations, and
// lambda = W^T nu on the activations, the objective is at least the sum of
//
//   input    min over its range of  lambda * x
//   linear   nu * bias                                             (nu = lambda)
//   ReLU     nu * bias + min over its range of  lambda * relu(z) - nu * z
//
// The last minimum lies at an end of the range or at the kink. It is taken for the nu actually stored, so slopes,
// multipliers and their arithmetic cannot make the bound wrong. The rounding errors in `lambda` cost |nu| * slack.
//
//   item      a chunk
//   arena     [block][neuron][quad]: nu, and `lambda` for inputs
//   lambdas   [block][dual][quad]: `lambda` for ReLUs
//   partials  [block][chunk][quad]
//   error     (the number of terms + 2) * 2^-23 * (the sum of their magnitudes)
//   loops     at most 2 * 1024 steps

${common/lanes}
${common/neurons}
${common/intermediate-bounds}
${common/bound}

// A chunk's kind is a set of these. One with neither INPUTS nor BIASES has had linear bounds plugged in.
const INPUTS = 1u;
const BIASES = 2u;
const RELUS = 4u;

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  dual_count: u32,
  chunk_count: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> chunks: array<Chunk>;
@group(0) @binding(2) var<storage, read> constants: array<Neuron>;
@group(0) @binding(3) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;
@group(0) @binding(5) var<storage, read> arena: array<vec4f>;
@group(0) @binding(6) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> partials: array<Partial>;
#if ${OPTIMISED}
@group(0) @binding(8) var<storage, read> phases: array<vec4f>;
#else
// By chunk: the farthest that any of its neurons' fields is from each edge.
@group(0) @binding(8) var<storage, read> chunk_fields: array<vec4f>;
#endif

// What is summed for one quad.
struct Terms {
  sum: Sum,
  slack: vec4f,
  largest: vec4f,
}

// An input has no weights or bias, and so no slack.
fn with_input(terms: Terms, lambda: vec4f, range: Range) -> Terms {
  let term = min(lambda * range.lower, lambda * range.upper);
  return Terms(with_term(terms.sum, term, abs(term)), terms.slack, max(terms.largest, abs(lambda)));
}

fn with_bias(terms: Terms, nu: vec4f, bias: vec4f, slack: vec4f) -> Terms {
  let term = nu * bias;
  return Terms(with_term(terms.sum, term, abs(term)), fma(abs(nu), slack, terms.slack), max(terms.largest, abs(nu)));
}

fn with_relu(terms: Terms, nu: vec4f, lambda: vec4f, range: Range) -> Terms {
  let at_lower = lambda * max(range.lower, ZERO) - nu * range.lower;
  let at_upper = lambda * max(range.upper, ZERO) - nu * range.upper;
  let at_ends = min(at_lower, at_upper);
  let term = select(at_ends, min(at_ends, ZERO), (range.lower < ZERO) & (range.upper > ZERO));
  let size = abs(lambda) * max(range.upper, ZERO) + abs(nu) * max(abs(range.lower), abs(range.upper));
  let cancels = (range.lower >= ZERO) & (nu == lambda);
  let sum = with_term(terms.sum, select(term, ZERO, cancels), select(size, ZERO, cancels));
  return Terms(sum, terms.slack, max(terms.largest, abs(lambda)));
}

// The part of a ReLU's range that its split leaves.
fn after_split(range: Range, dual: u32) -> Range {
#if ${OPTIMISED}
  let phase = phases[dual];
  let lower = select(range.lower, max(range.lower, ZERO), phase > ZERO);
  return Range(lower, select(range.upper, min(range.upper, ZERO), phase < ZERO), range.slack);
#else
  return range;
#endif
}

// Whether a neuron's quads are both 0. That is common enough to test for only in lanes without duals.
fn vanishes(left: vec4f, right: vec4f) -> bool {
#if ${OPTIMISED}
  return false;
#else
  return all((left == ZERO) & (right == ZERO));
#endif
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let owner = owner_of(block, id.z);
  let base = block * params.neurons * QUADS;
  if (id.x >= params.items) { return; }
  let result = (block * params.chunk_count + id.x) * QUADS;
#if ${OPTIMISED}
#else
  // Outside the block's patch every coefficient is 0, as in linear/apply.wgsl.
  if (any(chunk_fields[id.x] < blocks[block].reach)) {
    partials[result] = Partial(ZERO, ZERO);
    partials[result + 1u] = Partial(ZERO, ZERO);
    return;
  }
#endif
  let chunk = chunks[id.x];
  let first = chunk.first_neuron * QUADS;
  let end = first + chunk.count * QUADS;

  var left = Terms(empty_sum(2.0), ZERO, ZERO);
  var right = left;
  if (chunk.kind == INPUTS) {
    for (var row = first; row < end; row += QUADS) {
      let left_lambda = arena[base + row];
      let right_lambda = arena[base + row + 1u];
      if (vanishes(left_lambda, right_lambda)) { continue; }
      let range = range_at(owner, row);
      left = with_input(left, left_lambda, range);
      right = with_input(right, right_lambda, second_range(owner, row, range));
    }
  }
  if ((chunk.kind & BIASES) != 0u) {
    let fraction = vec4f(chunk.slack_fraction);
    for (var row = first; row < end; row += QUADS) {
      let left_nu = arena[base + row];
      let right_nu = arena[base + row + 1u];
      if (vanishes(left_nu, right_nu)) { continue; }
      let range = range_at(owner, row);
      let bias = vec4f(constants[row / QUADS].bias);
      let error = vec4f(constants[row / QUADS].bias_error);
      left = with_bias(left, left_nu, bias, fraction * range.slack + error);
      right = with_bias(right, right_nu, bias, fraction * second_range(owner, row, range).slack + error);
    }
  }
  if ((chunk.kind & RELUS) != 0u) {
    let to_dual = (block * params.dual_count + chunk.first_unit - chunk.first_neuron) * QUADS;
    for (var row = first; row < end; row += QUADS) {
      let dual = to_dual + row;
      let left_nu = arena[base + row];
      let right_nu = arena[base + row + 1u];
      let left_lambda = lambdas[dual];
      let right_lambda = lambdas[dual + 1u];
      if (vanishes(left_lambda, right_lambda) && vanishes(left_nu, right_nu)) { continue; }
      let range = range_at(owner, row);
      left = with_relu(left, left_nu, left_lambda, after_split(range, dual));
      right = with_relu(right, right_nu, right_lambda, after_split(second_range(owner, row, range), dual + 1u));
    }
  }
  partials[result] = partial_of(left.sum, left.slack, left.largest);
  partials[result + 1u] = partial_of(right.sum, right.slack, right.largest);
}
