// Back-substitutes through a layer's ReLUs, in place: nu = slope * lambda - phase * beta. It is an epilogue.
//
// A ReLU has one dual variable: its lower slope alpha while it is whole, its multiplier beta once it is split.
//
//   arena                   [block][neuron][quad]: lambda in, nu out
//   lambdas, duals, phases  [block][dual][quad]
//   error                   none that matters: bound/terms.wgsl holds for any nu

${common/lanes}
${common/intermediate-bounds}
${common/relu-line}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  first_tile: u32,
  first_neuron: u32,
  units: u32,
  first_unit: u32,
  dual_count: u32,
  // For lanes without duals: the lower slope, or a negative number for the adaptive one.
  fixed_alpha: f32,
  // 0 for constant lines, else 1.
  slope_scale: f32,
  // If not 0, duals are ignored and the lower line is parallel to the chord.
  parallel: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;
@group(0) @binding(5) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(6) var<storage, read> intermediate: array<StoredRange>;
@group(0) @binding(7) var<storage, read_write> lambdas: array<vec4f>;
#if ${OPTIMISED}
@group(0) @binding(8) var<storage, read> duals: array<vec4f>;
@group(0) @binding(9) var<storage, read> phases: array<vec4f>;
#endif

fn epilogue(block: u32, quad: u32, range: Range, lambda: vec4f) -> vec4f {
  let at = (block * params.dual_count + params.first_unit - params.first_neuron) * QUADS + quad;
  lambdas[at] = lambda;
#if ${OPTIMISED}
  var dual = duals[at];
  let phase = phases[at];
#else
  if (all(lambda == ZERO)) { return ZERO; }
  var dual = vec4f(params.fixed_alpha);
  let phase = ZERO;
#endif
  if (params.parallel != 0u) { dual = select(ZERO, chord_slope(range), phase == ZERO); }
  let line = relu_line(range, lambda, dual, phase);
  return clamp(params.slope_scale * line.slope * lambda - phase * dual, vec4f(-CAP), vec4f(CAP));
}

${common/epilogue}
