// Four rows of a matrix that read the same columns: four rows of a dense layer, four channels of a convolution at
// one position, or whatever pruning left of them. Tiles of a convolution share their weights.
struct Tile {
  // The tile matters to a block only if this is at least the block's reach on all four sides.
  field: vec4f,
  bias: vec4f,
  // Rows and columns are neuron * QUADS. A tile with fewer than four rows repeats its last.
  rows: vec4u,
  first_column: u32,
  first_weight: u32,
  entries: u32,
  flags: u32,
}

// A long tile is cut into pieces of at most 8192 entries, which run in successive dispatches.
const RESUMES = 1u;
const CONTINUES = 2u;
