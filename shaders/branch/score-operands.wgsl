// A product is never split; its operands are. This adds to each operand's score what halving it would gain on the
// products that read it: half of |lambda| times the product of their two radii. For a maximum that is bounded from
// above, the radius of its operands' overlap takes the place of that product.
//
//   item      operand * QUADS + quad
//   scores    [block][dual][quad]; one that is negative stays so
//   loops     at most 4096 steps

${common/lanes}
${common/intermediate-bounds}

// A unit, and its stretch of `products`.
struct Operand {
  unit: u32,
  first: u32,
  end: u32,
}

struct Product {
  // With IS_MAX for a maximum.
  unit: u32,
  left_neuron: u32,
  right_neuron: u32,
}

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> operands: array<Operand>;
@group(0) @binding(2) var<storage, read> products: array<Product>;
@group(0) @binding(3) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;
@group(0) @binding(5) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> scores: array<vec4f>;

const IS_MAX = 0x80000000u;
// Halving one operand removes only a part of a maximum's gap, where splitting a ReLU removes all of its own.
const MAX_SHARE = 0.5;

fn radius(range: Range) -> vec4f {
  return 0.5 * max(range.upper - range.lower, ZERO);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let owner = owner_of(id.z, id.z);
  if (id.x >= params.items) { return; }
  let operand = operands[id.x / QUADS];
  let quad = id.x % QUADS;
  let base = id.z * params.dual_count * QUADS + quad;
  var gaps = ZERO;
  for (var index = operand.first; index < operand.end; index++) {
    let product = products[index];
    let left = range_at(owner, product.left_neuron * QUADS + quad);
    let right = range_at(owner, product.right_neuron * QUADS + quad);
    let lambda = lambdas[base + (product.unit & ~IS_MAX) * QUADS];
    if (product.unit >= IS_MAX) {
      gaps += max(-lambda, ZERO) * radius(Range(max(left.lower, right.lower), min(left.upper, right.upper), ZERO)) * MAX_SHARE;
    } else {
      gaps += abs(lambda) * radius(left) * radius(right);
    }
  }
  let score = scores[base + operand.unit * QUADS];
  scores[base + operand.unit * QUADS] = select(score + min(0.5 * gaps, vec4f(CAP)), score, score < ZERO);
}
