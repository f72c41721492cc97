// The pool is an array of words. It has a record for each subdomain that was bounded, from which its children start:
//
//   tag      a serial number, by which the host checks that a record is the one that it meant
//   count    of the entries
//   duals    a byte for each unit's slope; with the Planet dual, an f32 for each unit
//   bounds   lower and upper of each neuron, where subdomains have their own
//   entries  the disjunct's constraints, then the splits: a code and a multiplier each
const TAG = 0u;
const COUNT = 1u;
const DUALS = 2u;

const SLOPE_STEPS = 254.0;
const ADAPTIVE_BYTE = 255u;

// A code is a dual variable's index, with these flags.
const INDEX = 0x0fffffffu;
// The ReLU is held at z <= 0.
const NEGATIVE = 0x80000000u;
// The multiplier lies `beta_offset` further on.
const NONLINEAR = 0x40000000u;
// A split ReLU of the Planet dual keeps its dual variable.
const NO_MULTIPLIER = 0x20000000u;
// No entry, but a bound to narrow. The index is 2 * neuron, plus 1 for the upper bound.
const CUT = 0x10000000u;

// What sets a subdomain apart from the record that it starts from.
struct Step {
  code: u32,
  value: f32,
}

// One for each lane. Records are given by their first word.
struct Job {
  source: u32,
  // NO_RECORD if the lane's result is not kept.
  destination: u32,
  tag: u32,
  first_step: u32,
  steps: u32,
  shortfall: f32,
  // The code of one more ReLU split, which is not kept, or NO_TRIAL.
  trial: u32,
}

const NO_RECORD = 0xffffffffu;
const NO_TRIAL = 0xffffffffu;

fn multiplier_of(code: u32, beta_offset: u32) -> u32 {
  return (code & INDEX) + select(0u, beta_offset, (code & NONLINEAR) != 0u);
}
