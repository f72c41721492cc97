// The domain is the points x whose (x - centre) / radius has `params.norm` at most 1.
const BOX = 0u;
const L1 = 1u;
const L2 = 2u;

// Joins two parts of a dual norm.
fn joined(first: vec4f, second: vec4f) -> vec4f {
  return select(first + second, max(first, second), params.norm == L1);
}
