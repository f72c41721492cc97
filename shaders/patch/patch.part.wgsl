// Back-substitution in patches. A block's eight targets are near each other, so on each earlier layer their
// coefficients are 0 outside a rectangle of positions, the patch. Nothing outside it is read or written.
//
// A layer stores only its live neurons (those that vary over the box), ordered by position. Its table `live` has the
// first of each position's neurons, then the end of the last, then each neuron's channel.
//
//   item     one of the patch's positions * tiles + a tile of that position's neurons
//   patches  [block][layer]
//   arena    [block][row][quad]; a layer's neurons begin at `first_row`

const TILE_ROWS = 4u;

// The ends are exclusive.
struct Patch {
  top: u32,
  left: u32,
  bottom: u32,
  right: u32,
}

// A tile's neurons, as indices among the layer's live ones. There are none if first >= end.
struct Span {
  position: u32,
  first: u32,
  end: u32,
}

fn span_at(block: u32, place: u32, tile: u32) -> Span {
  let own = patches[block * params.layers + params.layer];
  let width = own.right - own.left;
  if (place >= (width * (own.bottom - own.top))) { return Span(0u, 0u, 0u); }
  let down = place / width;
  let position = (own.top + down) * params.width + own.left + place - down * width;
  let first = live[position] + tile * TILE_ROWS;
  return Span(position, first, min(first + TILE_ROWS, live[position + 1u]));
}

fn span_of(block: u32, item: u32) -> Span {
  let place = item / params.tiles;
  return span_at(block, place, item - place * params.tiles);
}

// `place` is y * 2^16 + x.
fn holds(area: Patch, place: u32) -> bool {
  return ((place >> 16u) - area.top < area.bottom - area.top) & ((place & 0xffffu) - area.left < area.right - area.left);
}
