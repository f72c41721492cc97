// post = f(pre + bias), on the clean stream.

${train/unit.part}

@group(0) @binding(2) var<storage, read_write> values: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let pre = start_of(id.z, CLEAN) + params.pre;
  let post = start_of(id.z, CLEAN) + params.post;
  if (id.x >= params.items) { return; }
  let unit = unit_of(id.x);
  values[post + id.x] = unit_at(unit, values[pre + id.x] + unit.bias).value;
}
