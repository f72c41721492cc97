// A place on a lane's shortlist.
struct Candidate {
  // -1 for none.
  unit: f32,
  score: f32,
  // The unit's range, where lanes have their own.
  lower: f32,
  upper: f32,
}
