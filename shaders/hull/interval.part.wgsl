// Encloses a unit's pre-activation over the whole box, with each of its weights taken apart from the others.
struct Interval {
  lower: f32,
  upper: f32,
}
