// One step of PGD on the clean stream: x = clamp(x + stride * radius * sign(gradient)) within the box.

${train/input.part}

@group(0) @binding(2) var<storage, read> adjoints: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let centre = values[input_at(id.z, CENTRE, id.x)];
  let radius = values[input_at(id.z, RADIUS, id.x)];
  let at = input_at(id.z, CLEAN, id.x);
  values[at] = clamp(values[at] + params.stride * radius * sign(adjoints[at]), centre - radius, centre + radius);
}
