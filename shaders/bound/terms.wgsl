// The terms of the Lagrangian bound, summed by chunk. With any coefficients nu on the pre-activations, and
// pull = W^T nu on the activations, the objective is at least the sum of
//
//   input    min over its range of  pull * x
//   linear   nu * bias                                             (nu = pull)
//   ReLU     nu * bias + min over its range of  pull * relu(z) - nu * z
//
// The last minimum lies at an end of the range or at the kink. It is taken for the nu actually stored, so slopes,
// multipliers and their arithmetic cannot make the bound wrong. The rounding errors in `pull` cost |nu| * slack.
//
//   item      chunk * QUADS + quad
//   arena     [block][neuron][quad]: nu, and `pull` for inputs
//   pulls     [block][dual][quad]: `pull` for ReLUs
//   partials  [block][chunk][quad]
//   error     added by bound/total.wgsl
//   loops     at most 2048 steps

${common/lanes}
${common/neurons}
${common/ranges}
${common/bound}

const INPUTS = 0u;
const LINEAR = 1u;
const RELUS = 2u;

// Consecutive neurons of one layer and one kind.
struct Chunk {
  first_neuron: u32,
  count: u32,
  kind: u32,
  first_dual: u32,
}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  dual_count: u32,
  chunk_count: u32,
  // The objective is on the pre-activations from this neuron on, so their ReLUs play no part.
  first_seeded: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> chunks: array<Chunk>;
@group(0) @binding(2) var<storage, read> constants: array<Neuron>;
@group(0) @binding(3) var<storage, read> ranges: array<StoredRange>;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;
@group(0) @binding(5) var<storage, read> arena: array<vec4f>;
@group(0) @binding(6) var<storage, read> pulls: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> partials: array<Partial>;
#if ${OPTIMISED}
@group(0) @binding(8) var<storage, read> phases: array<vec4f>;
#endif

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let base = block * params.neurons * QUADS;
  if (id.x >= params.items) { return; }
  let chunk = chunks[id.x / QUADS];
  let first = chunk.first_neuron * QUADS + id.x % QUADS;
  let end = first + chunk.count * QUADS;

  var sum: Partial;
  var largest = ZERO;
  for (var quad = first; quad < end; quad += QUADS) {
    let nu = arena[base + quad];
    if (all(nu == ZERO)) { continue; }
    largest = max(largest, abs(nu));
    let range = range_at(id.z, quad);
    var term = nu * constants[quad / QUADS].bias;
    if (chunk.kind == INPUTS) { term = min(nu * range.lower, nu * range.upper); }
    sum.value += term;
    sum.size += abs(term);
    sum.slack += abs(nu) * range.slack;
  }

  if (chunk.kind == RELUS && chunk.first_neuron < params.first_seeded) {
    var dual = (block * params.dual_count + chunk.first_dual) * QUADS + id.x % QUADS;
    for (var quad = first; quad < end; quad += QUADS) {
      let nu = arena[base + quad];
      let pull = pulls[dual];
      let at = dual;
      dual += QUADS;
      if (all(max(abs(nu), abs(pull)) == ZERO)) { continue; }
      largest = max(largest, abs(pull));
      var range = range_at(id.z, quad);
#if ${OPTIMISED}
      range.lower = select(range.lower, max(range.lower, ZERO), phases[at] > ZERO);
      range.upper = select(range.upper, min(range.upper, ZERO), phases[at] < ZERO);
#endif
      let at_lower = pull * max(range.lower, ZERO) - nu * range.lower;
      let at_upper = pull * max(range.upper, ZERO) - nu * range.upper;
      let at_ends = min(at_lower, at_upper);
      let term = select(at_ends, min(at_ends, ZERO), (range.lower < ZERO) & (range.upper > ZERO));
      let size = abs(pull) * max(range.upper, ZERO) + abs(nu) * max(abs(range.lower), abs(range.upper));
      let cancels = (range.lower >= ZERO) & (nu == pull);
      sum.value += select(term, ZERO, cancels);
      sum.size += select(size, ZERO, cancels);
    }
  }

  sum.size = select(vec4f(SATURATED), sum.size, largest < vec4f(CAP));
  partials[block * params.chunk_count * QUADS + id.x] = sum;
}
