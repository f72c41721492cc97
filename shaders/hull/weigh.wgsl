// Divides the coefficient lambda < 0 on an unstable ReLU of the first layer between its pre-activation z, which gets nu,
// and m = sum of |w| g (x - centre), which gets mu. docs/derivations.md has the bound, which holds if
//
//   0 <= mu <= min(-nu, nu - lambda)
//
// With the chord's slope s and q = p / (half of z's range), the tightest choice is nu = lambda s - mu q with the
// largest such mu. All other units get mu = 0 and keep their nu.
//
//   item       unit * QUADS + quad
//   arena      [block][neuron][quad]: nu
//   mus      [block][input or unit][quad]: mu on the units
//   shifts     [block][input or unit][quad]: p on the units, from an earlier choice of g
//   intervals  [unit]

${common/lanes}
${common/intermediate-bounds}
${hull/interval.part}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  inputs: u32,
  dual_count: u32,
  // 0 before there is any g.
  shift_scale: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> intervals: array<Interval>;
@group(0) @binding(4) var<storage, read> lambdas: array<vec4f>;
@group(0) @binding(5) var<storage, read> shifts: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> mus: array<vec4f>;
#if ${OPTIMISED}
@group(0) @binding(8) var<storage, read> phases: array<vec4f>;
#endif

const LEAST = vec4f(0x1p-40);

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  let owner = owner_of(block, id.z);
  if (id.x >= params.items) { return; }
  let quad = params.inputs * QUADS + id.x;
  let own = block * (params.inputs * QUADS + params.items) + quad;
  let dual = block * params.dual_count * QUADS + id.x;
  let lambda = lambdas[dual];
  let range = range_at(owner, quad);
  var concave = (lambda < ZERO) & (range.lower < ZERO) & (range.upper > ZERO);
#if ${OPTIMISED}
  concave &= phases[dual] == ZERO;
#endif
  mus[own] = ZERO;
  if (!any(concave)) { return; }

  let interval = intervals[id.x / QUADS];
  let width = max(vec4f(interval.upper - interval.lower), LEAST);
  let slope = clamp(interval.upper / width, ZERO, ONE);
  let q = clamp(params.shift_scale * 2.0 * shifts[own] / width, -ONE, ONE);
  let share = min(slope / max(1.0 - q, LEAST), (1.0 - slope) / max(1.0 + q, LEAST));
  let at = block * params.neurons * QUADS + quad;
  let nu = select(arena[at], lambda * clamp(slope + share * q, ZERO, ONE), concave);
  arena[at] = nu;
  // The factor covers the rounding of the difference.
  mus[own] = select(ZERO, max(min(-nu, nu - lambda), ZERO) * (1.0 - 0x1p-20), concave);
}
