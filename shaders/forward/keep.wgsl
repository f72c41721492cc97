// Keeps each lane's coefficients on the inputs as the linear bound of its target, if that is among these neurons.
//
//   item    a cell
//   stored  [box][cell of a neuron's patch][below, above]

${common/lanes}
${common/targets}
${common/stored-bounds}

struct Params {
  items: u32,
  neurons: u32,
  first_neuron: u32,
  count: u32,
  cells_per_box: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> cells: array<Cell>;
@group(0) @binding(2) var<storage, read> patches: array<Patch>;
@group(0) @binding(3) var<storage, read> blocks: array<Block>;
@group(0) @binding(4) var<storage, read> targets: array<u32>;
@group(0) @binding(5) var<storage, read> arena: array<f32>;
@group(0) @binding(6) var<storage, read_write> stored: array<vec4f>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let base = id.z * params.neurons * LANES;
  let first_stored = blocks[id.z].box * params.cells_per_box;
  if (id.x >= params.items) { return; }
  let cell = cells[id.x];
  if (any(cell.field < blocks[id.z].reach)) { return; }

  for (var lane = 0u; lane < LANES; lane++) {
    let plus = targets[target_index(id.z, lane)];
    let row = plus + targets[target_index(id.z, lane) + 4u] - params.first_neuron;
    if (row >= params.count) { continue; }
    let index = cell_index(patches[row], cell.row, cell.column);
    if (index == OUTSIDE) { continue; }
    var coefficients: vec4f;
    for (var place = 0u; place < 4u; place++) { coefficients[place] = arena[base + cell.inputs[place] * 4u + lane]; }
    stored[2u * (first_stored + index) + u32(plus == NO_NEURON)] = clamp(coefficients, vec4f(-CAP), vec4f(CAP));
  }
}
