// Training has two arenas of one layout, [block][stream][row][quad], with a sample in each lane: `values`, and
// `adjoints`, the loss's derivatives with respect to them. A layer has rows for W x, before the bias (`pre`), and
// rows for its activation's output (`post`). Positions are counted in quads. The grid's z is the block.

${common/lanes}

// IBP holds an interval as its centre and radius, so that it passes a layer as W centre and |W| radius.
const RADIUS = 0u;
const CLEAN = 1u;
const CENTRE = 2u;
// CROWN-IBP has a stream for each target class. Its adjoints are the bound's coefficients, its values the minimiser.
const FIRST_TARGET = 3u;

fn start_of(block: u32, stream: u32) -> u32 {
  return (block * params.streams + stream) * params.stream_size;
}

// What changes from batch to batch.
struct Settings {
  eps: f32,
  // The weight of the clean loss in the loss, and that of CROWN-IBP in the bound.
  kappa: f32,
  beta: f32,
  seed: u32,
  // The weight of the warm-up regularisers.
  regulariser: f32,
}
