import { MAX_RANK, MAX_TENSOR_ELEMENTS } from './limits.js';
import { formatList, refuse } from './refusal.js';

export type Shape = readonly number[];

export function sizeOf(shape: Shape): number {
  return shape.reduce((product, extent) => product * extent, 1);
}

/** The number of elements of a shape that has not been checked yet. */
export function checkedSize(shape: Shape, limit = MAX_TENSOR_ELEMENTS): number {
  if (shape.length > MAX_RANK) refuse(`a tensor has ${shape.length} dimensions; the limit is ${MAX_RANK}`);
  if (shape.some((extent) => extent < 0)) refuse(`the shape ${formatList(shape)} has a negative size`);
  // An empty tensor must not hide huge axes either, as operators build a table for each axis.
  if (sizeOf(shape.map((extent) => extent || 1)) > limit) {
    refuse(`a tensor of shape ${formatList(shape)} exceeds the limit of ${limit} elements`);
  }
  return sizeOf(shape);
}

export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((extent, axis) => extent === b[axis]);
}

export function stridesOf(shape: Shape): number[] {
  return shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
}

export function ones(count: number): number[] {
  return new Array<number>(count).fill(1);
}

/** Prepends axes of size 1. */
export function withRank(shape: Shape, rank: number): Shape {
  return [...ones(rank - shape.length), ...shape];
}

export function broadcastShape(shapes: readonly Shape[]): Shape {
  const result = ones(Math.max(...shapes.map((shape) => shape.length)));
  for (const shape of shapes) {
    withRank(shape, result.length).forEach((extent, axis) => {
      if (result[axis] === 1) result[axis] = extent;
      else if (extent !== 1 && extent !== result[axis]) {
        refuse(`the shapes ${shapes.slice(0, 8).map(formatList).join(' and ')} do not broadcast together`);
      }
    });
  }
  return result;
}

/** Resolves an axis that may count from the end. */
export function resolveAxis(axis: number, rank: number): number {
  if (axis < -rank || axis >= rank) refuse(`axis ${axis} does not exist in a tensor with ${rank} dimensions`);
  return axis < 0 ? axis + rank : axis;
}

export function resolveAxes(axes: readonly number[], rank: number): number[] {
  const resolved = axes.map((axis) => resolveAxis(axis, rank));
  if (new Set(resolved).size < resolved.length) refuse(`the axes ${formatList(axes)} name an axis twice`);
  return resolved;
}

export function allAxes(shape: Shape): number[] {
  return shape.map((_, axis) => axis);
}

export function checkLength(role: string, list: readonly number[], length: number): void {
  if (list.length !== length) refuse(`${role} ${formatList(list)} should have ${length} entries`);
}
