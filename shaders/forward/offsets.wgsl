// The terms that plugged-in linear bounds add to a bound: max(nu, 0) * offset_below + max(-nu, 0) * offset_above.
// The rounding errors of forward/plug.wgsl cost at most plug_error * |nu| * (the spread of the bound plugged in).
//
//   item      (chunk - first_chunk) * QUADS + quad
//   offsets   [box][neuron]
//   partials  [block][chunk][quad]
//   loops     at most 1024 steps

${common/lanes}
${common/bound}

struct Offsets {
  below: f32,
  below_spread: f32,
  above: f32,
  above_spread: f32,
}

struct Params {
  items: u32,
  neurons: u32,
  first_chunk: u32,
  chunk_count: u32,
  plug_error: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> chunks: array<Chunk>;
@group(0) @binding(2) var<storage, read> offsets: array<Offsets>;
@group(0) @binding(3) var<storage, read> blocks: array<Block>;
@group(0) @binding(4) var<storage, read> arena: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> partials: array<Partial>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let first_offset = blocks[id.z].box * params.neurons;
  if (id.x >= params.items) { return; }
  let chunk = chunks[params.first_chunk + id.x / QUADS];

  var sum = empty_sum(1.0);
  var spreads = ZERO;
  var largest = ZERO;
  for (var neuron = chunk.first_neuron; neuron < chunk.first_neuron + chunk.count; neuron++) {
    let nu = arena[(id.z * params.neurons + neuron) * QUADS + id.x % QUADS];
    if (all(nu == ZERO)) { continue; }
    let own = offsets[first_offset + neuron];
    let term = abs(nu) * select(vec4f(own.above), vec4f(own.below), nu > ZERO);
    sum = with_term(sum, term, abs(term));
    spreads += abs(nu) * select(vec4f(own.above_spread), vec4f(own.below_spread), nu > ZERO);
    largest = max(largest, abs(nu));
  }
  let at = (id.z * params.chunk_count + params.first_chunk) * QUADS + id.x;
  partials[at] = partial_of(sum, params.plug_error * spreads, largest);
}
