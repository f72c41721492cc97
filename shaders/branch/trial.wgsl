// Filtered smart branching: tries a candidate split on the lane's own duals and keeps the best one so far.
// The three stages of a trial have a back-substitution and a bound between them.
//
//   BEGIN   take the best nominee off the list and split it to z >= 0, with beta = 0
//   SWITCH  note that child's bound and split it to z <= 0
//   END     undo the split, and keep the candidate if its children's bounds are the best yet
//   TAKE    instead of all that: keep the best nominee untried, with its score as its merit
//
//   item     a lane
//   choices  [block][lane]
//   loops    at most 2048 steps

${common/lanes}

const BEGIN = 0u;
const SWITCH = 1u;
const END = 2u;
const TAKE = 3u;

struct Candidate {
  // -1 for none.
  unit: f32,
  active_bound: f32,
  inactive_bound: f32,
  merit: f32,
}

struct Choice {
  best: Candidate,
  current: Candidate,
  score: f32,
  saved_dual: f32,
}

struct Params {
  items: u32,
  dual_count: u32,
  stretches: u32,
  stage: u32,
  is_first: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> nominees: array<f32>;
@group(0) @binding(2) var<storage, read> child_bounds: array<f32>;
@group(0) @binding(3) var<storage, read_write> scores: array<f32>;
@group(0) @binding(4) var<storage, read_write> duals: array<f32>;
@group(0) @binding(5) var<storage, read_write> phases: array<f32>;
@group(0) @binding(6) var<storage, read_write> choices: array<Choice>;

// Nominees and bounds are pairs of quads.
fn pair_index(row: u32, lane: u32) -> u32 {
  return (row * QUADS + lane / 4u) * 8u + lane % 4u;
}

fn best_nominee(block: u32, lane: u32) -> f32 {
  var score = -1.0;
  var unit = -1.0;
  for (var stretch = 0u; stretch < params.stretches; stretch++) {
    let at = pair_index(block * params.stretches + stretch, lane);
    if (nominees[at] > score) {
      score = nominees[at];
      unit = nominees[at + 4u];
    }
  }
  return unit;
}

// A trial leaves the duals as they are and so understates a split's worth; the estimate makes up for that.
// Nothing is gained beyond a proof.
fn merit(candidate: Candidate, score: f32) -> f32 {
  return min(candidate.active_bound, 0.0) + min(candidate.inactive_bound, 0.0) + 2.0 * score;
}

@compute @workgroup_size(8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.items) { return; }
  let bound = child_bounds[pair_index(id.z, id.x)];
  if (params.stage == TAKE) {
    let unit = best_nominee(id.z, id.x);
    let score = scores[(id.z * params.dual_count + u32(max(unit, 0.0))) * LANES + id.x];
    choices[id.z * LANES + id.x].best = Candidate(unit, -CAP, -CAP, score);
    return;
  }
  var choice = choices[id.z * LANES + id.x];
  if (params.stage == BEGIN) {
    choice.current.unit = best_nominee(id.z, id.x);
    if (params.is_first != 0u) { choice.best = Candidate(-1.0, -CAP, -CAP, -4.0 * CAP); }
  }

  if (choice.current.unit >= 0.0) {
    let at = (id.z * params.dual_count + u32(choice.current.unit)) * LANES + id.x;
    if (params.stage == BEGIN) {
      choice.score = scores[at];
      scores[at] = -1.0;
      choice.saved_dual = duals[at];
      duals[at] = 0.0;
      phases[at] = 1.0;
    } else if (params.stage == SWITCH) {
      choice.current.active_bound = bound;
      phases[at] = -1.0;
    } else {
      choice.current.inactive_bound = bound;
      choice.current.merit = merit(choice.current, choice.score);
      if (choice.current.merit > choice.best.merit) { choice.best = choice.current; }
      duals[at] = choice.saved_dual;
      phases[at] = 0.0;
    }
  }
  choices[id.z * LANES + id.x] = choice;
}
