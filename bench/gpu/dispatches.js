// What a dispatch asks of a GPU, worked out from its arguments. Idle blocks and patches are taken to be at work.
import { WARP } from '../../dist/runtime/webgpu/warps.js';
import { itemsPerTile } from '../../dist/src/device/kernels/choice.js';
import { QUADS, ROW_BYTES } from '../../dist/src/device/layout/buffers.js';
import { TILE_ROWS, TILE_WORDS, TileField } from '../../dist/src/device/tuning/workload.js';

/** Assumptions, in the range of a mid-priced discrete card. None has been measured. */
export const CARD = {
  teraflops: 25,
  memoryGigabytes: 450,
  busGigabytes: 12,
  submissionMicroseconds: 60,
  dispatchMicroseconds: 3,
  /** Of a loop's step that waits for a load. */
  stepMicroseconds: 0.1,
};

const QUAD_BYTES = ROW_BYTES / QUADS;
const CHUNK_WORDS = 5;
/** What a step of a kernel other than the matrix kernel is taken to do, on one quad. */
const STEP_OPERATIONS = 4 * 16;
/** Buffers that all of a dispatch's lanes share, and that therefore stay in a cache. */
const SHARED = /^(tiles|columns|weights|blocks|constants|chunks|chunk_fields|parameters|intermediate)$/;

/** The steps of an invocation's main loop, where the arguments tell. */
function loopOf({ name }, args, contentOf) {
  if (args.tiles && name.startsWith('linear/')) {
    const tiles = contentOf(args.tiles);
    return (tile) => tiles[(args.first_tile + tile) * TILE_WORDS + TileField.entries];
  }
  if (name === 'bound/terms') return (chunk) => contentOf(args.chunks)[chunk * CHUNK_WORDS + 1];
  const steps = {
    'bound/total': args.term_chunks,
    'bound/total-reduced': Math.ceil(args.term_chunks / WARP),
    'branch/nominate': args.stretch,
    'branch/trial': args.stretches,
    'gnn/dense': args.inputs * Math.ceil(args.outputs / TILE_ROWS),
  }[name];
  return () => steps || 1;
}

/** For one block: the invocations' steps, the steps that their warps take, the operations and the bytes. */
export function shapeOf(kernel, args, contentOf) {
  const { items } = args;
  const isMatrix = /^linear\/apply(?!-interval)/.test(kernel.name);
  const perTile = isMatrix ? itemsPerTile(kernel) : 1;
  const lengthOf = loopOf(kernel, args, contentOf);
  const shares = Math.ceil(perTile / QUADS);
  const stepsOf = (item) =>
    Math.ceil((lengthOf(Math.floor(item / perTile)) - Math.floor((item % perTile) / QUADS)) / shares);

  const width = Math.min(kernel.workgroupSize, WARP);
  const shape = { steps: 0, warpSteps: 0, longest: 0, groupsInWarp: kernel.across ? WARP / width : 1 };
  for (let first = 0; first < items; first += width) {
    const lengths = Array.from({ length: Math.min(width, items - first) }, (_, at) => Math.max(1, stepsOf(first + at)));
    shape.steps += lengths.reduce((a, b) => a + b);
    shape.warpSteps += Math.max(...lengths);
    shape.longest = Math.max(shape.longest, ...lengths);
  }
  const streams = kernel.buffers.filter(({ name }) => !SHARED.test(name)).length;
  if (!isMatrix)
    return { ...shape, operations: shape.steps * STEP_OPERATIONS, bytes: shape.steps * streams * QUAD_BYTES };
  // The inputs are read from memory once, and taken to be as many as the outputs.
  const rows = (items / perTile) * TILE_ROWS;
  const operations = shape.steps * 2 * TILE_ROWS * (perTile === 1 ? 8 : 4);
  return { ...shape, operations, bytes: (2 * rows + (streams - 1) * (args.units ?? 0)) * ROW_BYTES };
}

/** The counts of one run of a dispatch, and the roofline's estimate of its time. */
export function costOf({ items, slots, shape }, groups) {
  const steps = shape.steps * slots * groups;
  const room = shape.warpSteps * slots * Math.ceil(groups / shape.groupsInWarp) * WARP;
  const microseconds = Math.max(
    (shape.operations * slots * groups * (room / steps)) / (CARD.teraflops * 1e6),
    (shape.bytes * slots * groups) / (CARD.memoryGigabytes * 1e3),
    shape.longest * CARD.stepMicroseconds,
  );
  const milliseconds = (CARD.dispatchMicroseconds + microseconds) / 1000;
  return { calls: 1, invocations: items * slots * groups, steps, room, milliseconds };
}
