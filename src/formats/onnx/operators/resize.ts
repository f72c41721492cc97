import { MAX_RANK } from '../limits.js';
import type { OperatorCall } from '../operator-call.js';
import { reindex } from '../rearrange.js';
import { formatList, refuse } from '../refusal.js';
import { allAxes, checkLength, resolveAxes } from '../shapes.js';
import type { Value } from '../values.js';

/** Where a position of the result lies in an axis of `extent` positions that is enlarged `factor` times. */
type Transform = (position: number, factor: number, extent: number) => number;

const halfPixel: Transform = (position, factor) => (position + 0.5) / factor - 0.5;

// With whole factors the variants of half_pixel coincide.
const TRANSFORMS = {
  half_pixel: halfPixel,
  half_pixel_symmetric: halfPixel,
  pytorch_half_pixel: halfPixel,
  asymmetric: (position, factor) => position / factor,
  tf_half_pixel_for_nn: (position, factor) => (position + 0.5) / factor,
  align_corners: (position, factor, extent) => (position * (extent - 1)) / (extent * factor - 1),
} satisfies Record<string, Transform>;

const ROUNDINGS = {
  round_prefer_floor: (coordinate: number) => Math.ceil(coordinate - 0.5),
  round_prefer_ceil: (coordinate: number) => Math.floor(coordinate + 0.5),
  floor: Math.floor,
  ceil: Math.ceil,
};

export function upsample(call: OperatorCall): Value {
  call.choice('mode', ['nearest']);
  const factors =
    call.opset < 9 ? (call.floats('scales') ?? refuse('the attribute "scales" is missing')) : scales(call, 1);
  return enlarge(call, allAxes(call.input(0).shape), factors, TRANSFORMS.asymmetric, Math.floor);
}

export function resize(call: OperatorCall): Value {
  if (call.opset < 11) return upsample(call);
  call.choice('mode', ['nearest']);
  call.choice('keep_aspect_ratio_policy', ['stretch']);
  // These, and the region in input 2, concern only modes that are refused.
  call.ignore('cubic_coeff_a', 'exclude_outside', 'extrapolation_value', 'antialias', 1);
  const transform = TRANSFORMS[call.choice('coordinate_transformation_mode', keysOf(TRANSFORMS))];
  const round = ROUNDINGS[call.choice('nearest_mode', keysOf(ROUNDINGS))];
  const { shape } = call.input(0);
  const axes = resolveAxes(call.integers('axes') ?? allAxes(shape), shape.length);
  const stated = call.hasInput(2) ? scales(call, 2) : [];
  const sizes = call.hasInput(3) ? call.integerInput(3) : [];
  if (stated.length > 0 === sizes.length > 0) refuse('it needs either scales or sizes');
  if (sizes.length > 0) checkLength('the sizes', sizes, axes.length);
  const factors = sizes.length > 0 ? sizes.map((size, index) => size / shape[axes[index]]) : stated;
  return enlarge(call, axes, factors, transform, round);
}

function scales(call: OperatorCall, index: number): number[] {
  return Array.from(call.exact(index).data.subarray(0, MAX_RANK + 1));
}

/** With a fractional factor the chosen neighbour would depend on how a runtime rounds. */
function enlarge(
  call: OperatorCall,
  axes: readonly number[],
  listed: readonly number[],
  transform: Transform,
  round: (coordinate: number) => number,
): Value {
  const operand = call.input(0);
  checkLength('the scales', listed, axes.length);
  if (!listed.every((factor) => Number.isInteger(factor) && factor >= 1)) {
    refuse(`the scales ${formatList(listed)} are not supported, only whole numbers`);
  }
  const factors = operand.shape.map((_, axis) => listed[axes.indexOf(axis)] ?? 1);
  const shape = operand.shape.map((extent, axis) => extent * factors[axis]);
  return reindex(call.graph, operand, shape, (axis, position) => {
    const [factor, extent] = [factors[axis], operand.shape[axis]];
    return factor === 1 ? position : Math.min(Math.max(round(transform(position, factor, extent)), 0), extent - 1);
  });
}

function keysOf<Table extends object>(table: Table): (keyof Table & string)[] {
  return Object.keys(table) as (keyof Table & string)[];
}
