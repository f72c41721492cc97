// For kernels that store a quad of lanes in the kernel's `pool`, as its `jobs` say.
fn scatter(quad: u32, word: u32, values: vec4u) {
  for (var lane = 0u; lane < 4u; lane++) {
    let record = jobs[4u * quad + lane].destination;
    if (record != NO_RECORD) { pool[record + word] = values[lane]; }
  }
}
