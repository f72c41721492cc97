import type { Operator } from '../operator-call.js';
import { ACTIVATION_OPERATORS } from './activation.js';
import { ARITHMETIC_OPERATORS } from './arithmetic.js';
import { CONSTANT_OPERATORS } from './constant.js';
import { CONVOLUTION_OPERATORS } from './convolution.js';
import { CURVE_OPERATORS } from './curves.js';
import { MATRIX_OPERATORS } from './matrix.js';
import { MOVEMENT_OPERATORS } from './movement.js';
import { PATTERN_PART_OPERATORS } from './pattern-parts.js';
import { POOLING_OPERATORS } from './pooling.js';
import { RESHAPING_OPERATORS } from './reshaping.js';

/** Every supported operator of the default domain. To add one, add an entry to its family. */
export const OPERATORS: ReadonlyMap<string, Operator> = new Map(
  Object.entries({
    ...ACTIVATION_OPERATORS,
    ...ARITHMETIC_OPERATORS,
    ...CONSTANT_OPERATORS,
    ...CONVOLUTION_OPERATORS,
    ...CURVE_OPERATORS,
    ...MATRIX_OPERATORS,
    ...MOVEMENT_OPERATORS,
    ...PATTERN_PART_OPERATORS,
    ...POOLING_OPERATORS,
    ...RESHAPING_OPERATORS,
  }),
);
