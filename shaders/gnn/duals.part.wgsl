// The channels that describe a ReLU's dual variable nu to the bounding GNN. Lengths are in units of the ReLU's range,
// and prices in units of SCALE, which stays the same for all the steps on a subdomain.

// The paper's features: nu, the copy of z that the layer before computes, the ReLU's own copy, and the supergradient.
const DUAL = 0u;
const COMPUTED_COPY = 1u;
const OWN_COPY = 2u;
const SUPERGRADIENT = 3u;
const BIAS = 4u;
const IS_SPLIT = 5u;
// The coefficient on the ReLU's output.
const PULL = 6u;
// How far nu lies outside the interval that the best dual for this pull is in, in units of the next step.
const EXCESS = 7u;
// Where that interval is more than a point: z, and Adam's direction for it.
const FREE_GRADIENT = 8u;
const FREE_DIRECTION = 9u;

// Gates and state.
const SCALE = 10u;
const INVERSE_SCALE = 11u;
const WIDTH = 12u;
const INVERSE_WIDTH = 13u;
// The part of a change in the pull that nu should follow, and that over SCALE.
const FOLLOWS = 14u;
const FOLLOWING_GATE = 15u;
// The reciprocal of the number of neighbours before and after.
const SHARE_BEFORE = 16u;
const SHARE_AFTER = 17u;
const MEAN = 18u;
const SQUARE = 19u;
