import { roundUp } from '../../device/layout/rounding.js';
import type { Box, Constraint, Property } from '../../model/property/property.js';
import { leadsOf, marginAt, type Condition } from '../task.js';

/** The property that somewhere in the box, one of the target classes' outputs is at least the label's. */
export function robustnessProperty(
  outer: Box<Float64Array>,
  classes: number,
  label: number,
  targetClasses: readonly number[],
): Property {
  return violationProperty(outer, classes, leadsOf(label, targetClasses));
}

/** The property that somewhere in the box, one of the conditions fails. */
export function violationProperty(
  outer: Box<Float64Array>,
  outputs: number,
  conditions: readonly Condition[],
): Property {
  const inner = innerBox(outer);
  const disjuncts = conditions.map((condition) => [constraintOf(condition)]);
  return {
    inputCount: outer.lower.length,
    outputCount: outputs,
    regions: [{ outer, inner, disjuncts }],
    isMetBy: (input, output) =>
      input.every((value, index) => value >= inner.lower[index] && value <= inner.upper[index]) &&
      conditions.map((condition) => marginAt(output, condition)).some((margin) => margin <= 0 && margin > -Infinity),
  };
}

/** Its left side is the condition's margin, so it is met where the condition fails. */
export function constraintOf({ plus, minus, offset }: Condition): Constraint {
  const inputs = { indices: [], coefficients: [] };
  return { inputs, outputs: { indices: [plus, minus], coefficients: [1, -1] }, constant: offset };
}

/** The f32 points of a box. A side that holds none is stood in for by the nearest one. */
export function innerBox(outer: Box<Float64Array>): Box<Float32Array> {
  const lower = Float32Array.from(outer.lower, roundUp);
  const upper = Float32Array.from(outer.upper, (most) => 0 - roundUp(-most));
  lower.forEach((least, input) => {
    if (least > upper[input]) lower[input] = upper[input] = outer.lower[input];
  });
  return { lower, upper };
}
