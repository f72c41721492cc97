// Data is laid out [block][row][lane]. A block has eight lanes, held as two quads (vec4f).
// The grid is x: item, y: slot, z: group, and block = group * slots + slot.
const LANES = 8u;
const QUADS = 2u;

// No weight, bound or coefficient is larger, so no sum of their products overflows. A value at the cap means nothing.
const CAP = 0x1p30f;
const ZERO = vec4f(0.0);
const ONE = vec4f(1.0);

// All zeros for a block that is at work on the whole network, in the first box.
struct Block {
  // The patch of the input that the block's lanes depend on, as its distances from the four edges.
  reach: vec4f,
  // For each lane: how far its bound is from a proof, if that is known.
  shortfall: array<vec4f, QUADS>,
  idle: u32,
  // With SHARED_BOX: the box that its lanes lie in.
  box: u32,
}
