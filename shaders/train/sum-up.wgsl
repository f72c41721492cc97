// sums[item] = the sum of one run of the terms, or of their SQUARES. The runs are of equal length and cover all terms.
//
//   loops  count / items steps

struct Params {
  items: u32,
  count: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> terms: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> sums: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let run = (params.count + params.items - 1u) / params.items;
  if (id.x >= params.items) { return; }
  let end = min(params.count, (id.x + 1u) * run);
  var sum = vec4f(0.0);
  for (var at = id.x * run; at < end; at++) {
#if ${SQUARES}
    sum = fma(terms[at], terms[at], sum);
#else
    sum += terms[at];
#endif
  }
  sums[id.x] = sum;
}
