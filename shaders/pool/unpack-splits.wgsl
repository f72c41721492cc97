// Makes each lane a child of its record: sets the record's constraints and splits, and then takes the job's steps.
// It follows the other unpacking kernels.
//
//   item           a lane
//   duals, phases  [block][dual][lane]
//   tags           [block][lane]: the tag of the record that was read
//   loops          a step for each entry. One that a driver cuts short leaves a larger subdomain, which is safe

${common/lanes}
${pool/record.part}
#if ${SHARED_BOX}
#else
${common/boxes}
#endif

struct Params {
  items: u32,
  neurons: u32,
  dual_count: u32,
  beta_offset: u32,
  first_entry: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> jobs: array<Job>;
@group(0) @binding(2) var<storage, read> steps: array<Step>;
@group(0) @binding(3) var<storage, read> pool: array<u32>;
@group(0) @binding(4) var<storage, read_write> duals: array<f32>;
@group(0) @binding(5) var<storage, read_write> phases: array<f32>;
// As plain numbers, since invocations may not write to parts of one vector.
@group(0) @binding(6) var<storage, read_write> blocks: array<f32>;
@group(0) @binding(7) var<storage, read_write> tags: array<u32>;
#if ${SHARED_BOX}
#else
@group(0) @binding(8) var<storage, read_write> intermediate: array<f32>;
#endif

const BLOCK_WORDS = 16u;
const FIRST_SHORTFALL = 4u;

fn set_entry(base: u32, code: u32, multiplier: f32) {
  phases[base + (code & INDEX) * LANES] = select(1.0, -1.0, (code & NEGATIVE) != 0u);
  if ((code & NO_MULTIPLIER) == 0u) { duals[base + multiplier_of(code, params.beta_offset) * LANES] = multiplier; }
}

@compute @workgroup_size(8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let lane = id.z * LANES + id.x;
  let job = jobs[lane];
  let base = id.z * params.dual_count * LANES + id.x;
  tags[lane] = pool[job.source + TAG];
  blocks[id.z * BLOCK_WORDS + FIRST_SHORTFALL + id.x] = job.shortfall;

  let first = job.source + params.first_entry;
  let end = first + 2u * pool[job.source + COUNT];
  for (var entry = first; entry < end; entry += 2u) { set_entry(base, pool[entry], bitcast<f32>(pool[entry + 1u])); }
  for (var index = job.first_step; index < job.first_step + job.steps; index++) {
    let own = steps[index];
    if ((own.code & CUT) == 0u) {
      set_entry(base, own.code, own.value);
      continue;
    }
#if ${SHARED_BOX}
#else
    let side = own.code & 1u;
    let at = range_index(lane, (own.code & INDEX) / 2u) + side * FIELD;
    intermediate[at] = select(max(intermediate[at], own.value), min(intermediate[at], own.value), side == 1u);
#endif
  }
  if (job.trial != NO_TRIAL) { set_entry(base, job.trial, 0.0); }
}
