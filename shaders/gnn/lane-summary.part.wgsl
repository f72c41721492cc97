// The channels of the one node that describes a whole subdomain. Whatever is measured in the objective's units is
// divided by the best first-order gain of any split, so that the branching GNN sees every property alike.
const INVERSE_GAIN = 0u;
// gain / (gain + the distance from a proof)
const NEARNESS = 1u;

fn summary(group: u32, channel: u32, quad: u32) -> vec4f {
  return tensors[cell(group, params.summary, 0u, 0u) + channel * QUADS + quad];
}
