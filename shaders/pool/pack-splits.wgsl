// Stores each lane's constraints and splits with their multipliers: those of its source, and then the job's own.
//
//   item   a lane
//   duals  [block][dual][lane]
//   loops  a step for each entry. The count is of those written, even if a driver cuts a loop short

${common/lanes}
${pool/record.part}

struct Params {
  items: u32,
  dual_count: u32,
  beta_offset: u32,
  first_entry: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> jobs: array<Job>;
@group(0) @binding(2) var<storage, read> steps: array<Step>;
@group(0) @binding(3) var<storage, read> duals: array<u32>;
@group(0) @binding(4) var<storage, read_write> pool: array<u32>;

fn store_entry(at: u32, base: u32, code: u32) {
  pool[at] = code;
  pool[at + 1u] = duals[base + multiplier_of(code, params.beta_offset) * LANES];
}

@compute @workgroup_size(8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let job = jobs[id.z * LANES + id.x];
  if (job.destination == NO_RECORD) { return; }
  let base = id.z * params.dual_count * LANES + id.x;
  let first = job.destination + params.first_entry;
  let inherited = pool[job.source + COUNT];
  var count = 0u;
  for (; count < inherited; count++) {
    store_entry(first + 2u * count, base, pool[job.source + params.first_entry + 2u * count]);
  }
  for (var index = job.first_step; index < job.first_step + job.steps; index++) {
    if ((steps[index].code & CUT) != 0u) { continue; }
    store_entry(first + 2u * count, base, steps[index].code);
    count++;
  }
  pool[job.destination + COUNT] = count;
  pool[job.destination + TAG] = job.tag;
}
