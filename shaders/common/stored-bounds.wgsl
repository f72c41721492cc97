// Linear bounds over the input that are kept for a layer's neurons, in centred form:
//
//    z >= offset_below + below . (x - centre)        -z >= offset_above + above . (x - centre)
//
// The inputs are laid out as a grid of cells of four, and a neuron keeps only the rectangle of cells in its field.
struct Cell {
  // The cell matters to a block only if this is at least the block's reach on all four sides.
  field: vec4f,
  // Each is input * QUADS. A cell with fewer than four inputs repeats one.
  inputs: vec4u,
  row: u32,
  column: u32,
}

struct Patch {
  first_cell: u32,
  row: u32,
  column: u32,
  rows: u32,
  columns: u32,
}

struct Coefficients {
  below: vec4f,
  above: vec4f,
}

const OUTSIDE = 0xffffffffu;

// Where a cell is among a box's stored coefficients. A difference that is negative wraps around to a large number.
fn cell_index(stored: Patch, row: u32, column: u32) -> u32 {
  let down = row - stored.row;
  let across = column - stored.column;
  return select(OUTSIDE, stored.first_cell + down * stored.columns + across, (down < stored.rows) & (across < stored.columns));
}

// A block's list of the neurons with a coefficient has a count, then the neurons, for each stretch of this many.
const STRETCH = 63u;
