// The first half of how far a linear bound falls from the domain's centre: the dual norm of coefficient * radius,
// by chunk. That is a sum for a box, a sum of squares for an l2 ball, and a maximum for an l1 ball.
//
//   item      (chunk - first_chunk) * QUADS + quad
//   radii     [box][input]
//   partials  [block][chunk][quad]
//   error     relative, and added by bound/total.wgsl
//   loops     at most 1024 steps

${common/lanes}
${common/bound}
${common/norms}

struct Params {
  items: u32,
  slots: u32,
  neurons: u32,
  inputs: u32,
  first_chunk: u32,
  chunk_count: u32,
  norm: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> chunks: array<Chunk>;
@group(0) @binding(2) var<storage, read> radii: array<f32>;
@group(0) @binding(3) var<storage, read> blocks: array<Block>;
@group(0) @binding(4) var<storage, read> arena: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> partials: array<Partial>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let first_radius = blocks[block].box * params.inputs;
  if (id.x >= params.items) { return; }
  let chunk = chunks[params.first_chunk + id.x / QUADS];

  var measure = ZERO;
  var largest = ZERO;
  for (var input = chunk.first_neuron; input < chunk.first_neuron + chunk.count; input++) {
    let size = min(abs(arena[(block * params.neurons + input) * QUADS + id.x % QUADS]), vec4f(CAP));
    let fall = min(size * radii[first_radius + input], vec4f(CAP));
    largest = max(largest, max(size, fall));
    measure = joined(measure, select(fall, fall * fall, params.norm == L2));
  }
  partials[(block * params.chunk_count + params.first_chunk) * QUADS + id.x] = partial_of(Sum(measure, ZERO, ZERO), ZERO, largest);
}
