// The entry point of an epilogue that is not fused. An item is a unit.
@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let block = id.z * params.slots + id.y;
  if (blocks[block].idle != 0u) { return; }
  let owner = owner_of(block, id.z);
  let base = block * params.neurons * QUADS;
  if (id.x >= params.items) { return; }
  let row = (params.first_neuron + id.x) * QUADS;
  finish_row(block, owner, row, arena[base + row], arena[base + row + 1u]);
}
