// The best score within a stretch of units, and whose it is.
struct Nominee {
  score: vec4f,
  unit: vec4f,
}
