// For kernels that fill a quad of lanes from the kernel's `pool` and `jobs`.
fn sources_of(quad: u32) -> vec4u {
  let lane = 4u * quad;
  return vec4u(jobs[lane].source, jobs[lane + 1u].source, jobs[lane + 2u].source, jobs[lane + 3u].source);
}

fn gather(records: vec4u, word: u32) -> vec4u {
  return vec4u(pool[records.x + word], pool[records.y + word], pool[records.z + word], pool[records.w + word]);
}
