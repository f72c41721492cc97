/** The host's side of shaders/common/lanes.wgsl and intermediate-bounds.wgsl. */

export const LANES = 8;
export const QUADS = 2;
export const CAP = 2 ** 30;

/** One f32 for each lane of a block. */
export const ROW_BYTES = 4 * LANES;
/** Where the members of `Block` are, in words. */
export const BlockField = { reach: 0, shortfall: 4, idle: 12, box: 13 } as const;
export const BLOCK_WORDS = 16;

export const RangeField = { lower: 0, upper: 1, slack: 2 } as const;
export const RANGE_FIELDS = 3;

/** The index of a lane's row 0 in a [block][row][lane] buffer. Its further rows follow LANES apart. */
export function laneStart(lane: number, rows: number): number {
  return Math.floor(lane / LANES) * rows * LANES + (lane % LANES);
}

/** Likewise for rows that are structs of `fields` quads. Fields follow 4 apart, rows `fields * LANES` apart. */
export function structLaneStart(lane: number, rows: number, fields: number): number {
  const within = lane % LANES;
  return (Math.floor(lane / LANES) * rows * QUADS + (within >> 2)) * fields * 4 + (within & 3);
}

export const groupsFor = (lanes: number): number => Math.ceil(lanes / LANES);
