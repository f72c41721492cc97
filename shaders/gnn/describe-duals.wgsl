// A layer of ReLUs in the Planet dual: the inner minimisation, as in dual/ascend-planet.wgsl, and in place of its step
// the features from which the bounding GNN finds one.
//
//   item                  unit * QUADS + quad
//   arena                 [block][neuron][quad]: z in, relu(own copy) out
//   pulls, duals, phases  [block][dual][quad]
//   primals               [block][dual][quad]: a running average of z, for branching

${common/lanes}
${common/ranges}
${common/relu-line}
${common/planet}
${common/adam}
${gnn/tensors.part}
${gnn/duals.part}

struct Params {
  items: u32,
  cells: u32,
  x: u32,
  x_stride: u32,
  neurons: u32,
  dual_count: u32,
  first_neuron: u32,
  first_unit: u32,
  mean_weight: f32,
  square_weight: f32,
  rate: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> ranges: array<StoredRange>;
@group(0) @binding(2) var<storage, read> blocks: array<Block>;
@group(0) @binding(3) var<storage, read> pulls: array<vec4f>;
@group(0) @binding(4) var<storage, read> phases: array<vec4f>;
@group(0) @binding(5) var<storage, read> duals: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> arena: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> primals: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> tensors: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let owner = owner_of(id.z, id.z);
  if (id.x >= params.items) { return; }
  let neuron = (id.z * params.neurons + params.first_neuron) * QUADS + id.x;
  let dual = (id.z * params.dual_count + params.first_unit) * QUADS + id.x;
  let at = cell(id.z, params.x, params.x_stride, id.x / QUADS) + id.x % QUADS;
  let z = arena[neuron];
  let pull = pulls[dual];
  let nu = duals[dual];
  let phase = phases[dual];
  let range = range_at(owner, params.first_neuron * QUADS + id.x);
  let own = planet_corner(range, pull, nu, phase);
  arena[neuron] = max(own, ZERO);
  primals[dual] = (1.0 - params.mean_weight) * primals[dual] + params.mean_weight * z;

  // The best nu is the pull times the slope of a line that bounds the ReLU, less a multiplier if it is split.
  let line = relu_line(range, pull, select(ZERO, ONE, nu > 0.5 * pull), phase);
  let offset = nu - line.slope * pull;
  let inside = select(phase * offset < ZERO, (nu > ZERO) & (nu < pull), line.free);
  let per_scale = tensors[at + INVERSE_SCALE * QUADS];
  let per_width = tensors[at + INVERSE_WIDTH * QUADS];
  let computed = capped(z * per_width);
  let free_gradient = select(ZERO, computed, line.free | (phase != ZERO));
  let averages = adam_update(Moments(tensors[at + MEAN * QUADS], tensors[at + SQUARE * QUADS]), free_gradient);

  tensors[at + DUAL * QUADS] = capped(nu * per_scale);
  tensors[at + COMPUTED_COPY * QUADS] = computed;
  tensors[at + OWN_COPY * QUADS] = capped(own * per_width);
  tensors[at + SUPERGRADIENT * QUADS] = capped((z - own) * per_width);
  tensors[at + PULL * QUADS] = capped(pull * per_scale);
  tensors[at + EXCESS * QUADS] = select(capped(offset * per_scale / params.rate), ZERO, inside);
  tensors[at + FREE_GRADIENT * QUADS] = 4.0 * free_gradient;
  tensors[at + FREE_DIRECTION * QUADS] = adam_direction(averages);
  tensors[at + FOLLOWS * QUADS] = line.slope;
  tensors[at + FOLLOWING_GATE * QUADS] = line.slope * per_scale;
  tensors[at + MEAN * QUADS] = averages.mean;
  tensors[at + SQUARE * QUADS] = averages.square;
}
