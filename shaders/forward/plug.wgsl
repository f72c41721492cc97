// Ends a back-substitution early, by plugging in the linear bounds kept for an earlier layer:
//
//   arena[input] += sum over the neurons of  max(nu, 0) * below[input] + max(-nu, 0) * above[input]
//
// After one layer of back-substitution, this is LBP's forward step.
//
//   item    a cell: 4 inputs by 8 lanes, summed in registers
//   stored  [box][cell of a neuron's patch]
//   error   charged by forward/offsets.wgsl and bound/total.wgsl
//   loops   at most 8400 steps

${common/lanes}
${common/stored-bounds}

struct Params {
  items: u32,
  neurons: u32,
  first_neuron: u32,
  stretches: u32,
  list_size: u32,
  cells_per_box: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> cells: array<Cell>;
@group(0) @binding(2) var<storage, read> patches: array<Patch>;
@group(0) @binding(3) var<storage, read> stored: array<Coefficients>;
@group(0) @binding(4) var<storage, read> lists: array<u32>;
@group(0) @binding(5) var<storage, read> blocks: array<Block>;
@group(0) @binding(6) var<storage, read_write> arena: array<vec4f>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let base = id.z * params.neurons * QUADS;
  let first_stored = blocks[id.z].box * params.cells_per_box;
  if (id.x >= params.items) { return; }
  if (any(cells[id.x].field < blocks[id.z].reach)) { return; }
  let cell_row = cells[id.x].row;
  let cell_column = cells[id.x].column;

  var sums: array<array<vec4f, 4>, 2>;
  for (var quad = 0u; quad < QUADS; quad++) {
    for (var place = 0u; place < 4u; place++) { sums[quad][place] = arena[base + cells[id.x].inputs[place] + quad]; }
  }
  for (var stretch = 0u; stretch < params.stretches; stretch++) {
    let list = id.z * params.list_size + stretch * (STRETCH + 1u);
    let end = list + lists[list];
    for (var entry = list; entry < end; entry++) {
      let row = lists[entry + 1u];
      let index = cell_index(patches[row], cell_row, cell_column);
      if (index == OUTSIDE) { continue; }
      let at = first_stored + index;
      for (var quad = 0u; quad < QUADS; quad++) {
        let nu = arena[base + (params.first_neuron + row) * QUADS + quad];
        let positive = max(nu, ZERO);
        let negative = max(-nu, ZERO);
        for (var place = 0u; place < 4u; place++) {
          let with_below = fma(vec4f(stored[at].below[place]), positive, sums[quad][place]);
          sums[quad][place] = fma(vec4f(stored[at].above[place]), negative, with_below);
        }
      }
    }
  }
  for (var quad = 0u; quad < QUADS; quad++) {
    for (var place = 0u; place < 4u; place++) { arena[base + cells[id.x].inputs[place] + quad] = sums[quad][place]; }
  }
}
