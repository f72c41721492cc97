/** exp, log and tanh as inline polynomials, for f32 scalars and vectors alike. */
import { constant, type Emitter, type Plain } from './emitter.js';
import { binary, bitcast, convert, extremum, floatInstruction } from './operators.js';

/** The first part is short, so its product with an exponent is exact. */
const LN2_HIGH = 0.693359375;
const LN2_LOW = Math.LN2 - LN2_HIGH;
const EXP_SERIES = [1, 1, 1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720, 1 / 5040];
const ATANH_SERIES = [1 / 3, 1 / 5, 1 / 7, 1 / 9];
const BITS_OF_ROOT_HALF = 0x3f3504f3;

type Term = Plain | number;

const asValue = (term: Term): Plain => (typeof term === 'number' ? constant('f32', term) : term);

function arithmetic(out: Emitter): Record<'add' | 'subtract' | 'multiply' | 'divide', (a: Term, b: Term) => Plain> {
  const by = (symbol: string) => (a: Term, b: Term) => binary(out, symbol, asValue(a), asValue(b));
  return { add: by('+'), subtract: by('-'), multiply: by('*'), divide: by('/') };
}

function polynomial(out: Emitter, coefficients: readonly number[], x: Plain): Plain {
  const { add, multiply } = arithmetic(out);
  return coefficients.map(asValue).reduceRight((sum, coefficient) => add(multiply(sum, x), coefficient));
}

function clamped(out: Emitter, x: Plain, low: number, high: number): Plain {
  return extremum(out, '<', extremum(out, '>', x, asValue(low)), asValue(high));
}

/** 2^n e^r with |r| ≤ ln(2) / 2. */
export function exp(out: Emitter, given: Plain): Plain {
  const { add, subtract, multiply } = arithmetic(out);
  const x = clamped(out, given, -105, 89);
  const n = floatInstruction(out, 'round', multiply(x, Math.LOG2E));
  const r = subtract(subtract(x, multiply(n, LN2_HIGH)), multiply(n, LN2_LOW));
  // Adding 2^23 leaves the biased exponent in the lowest bits, and the product moves it into place.
  const twoTo = (power: Plain): Plain =>
    bitcast(out, multiply(bitcast(out, add(power, 2 ** 23 + 127), 'u32'), constant('u32', 2 ** 23)), 'f32');
  // Near both ends 2^n itself is not a normal f32.
  const half = floatInstruction(out, 'floor', multiply(n, 0.5));
  return multiply(multiply(polynomial(out, EXP_SERIES, r), twoTo(half)), twoTo(subtract(n, half)));
}

/** For x = 2^n m with m in [√½, √2): n ln(2) + 2 atanh((m − 1) / (m + 1)). */
export function log(out: Emitter, x: Plain): Plain {
  const { add, subtract, multiply, divide } = arithmetic(out);
  const bits = bitcast(out, x, 'i32');
  const exponentBits = binary(out, '&', subtract(bits, constant('i32', BITS_OF_ROOT_HALF)), constant('i32', -1 << 23));
  const n = multiply(convert(out, exponentBits, 'f32'), 2 ** -23);
  const m = bitcast(out, subtract(bits, exponentBits), 'f32');
  const s = divide(subtract(m, 1), add(m, 1));
  const square = multiply(s, s);
  const atanh = add(s, multiply(multiply(s, square), polynomial(out, ATANH_SERIES, square)));
  return add(multiply(n, LN2_HIGH), add(multiply(atanh, 2), multiply(n, LN2_LOW)));
}

/** The error is small absolutely but not relatively, which is all that WGSL promises. */
export function tanh(out: Emitter, x: Plain): Plain {
  const { add, subtract, multiply, divide } = arithmetic(out);
  return subtract(1, divide(2, add(exp(out, multiply(clamped(out, x, -10, 10), 2)), 1)));
}
