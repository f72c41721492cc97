// Exact fractions `[numerator, positive denominator]`, kept apart from those in src/ so that they can judge it.

export function exactly(value) {
  if (!Number.isFinite(value)) throw new RangeError(`${value} is not a real number`);
  let [whole, shift] = [value, 0];
  for (; !Number.isInteger(whole); shift += 8) whole *= 256;
  return [BigInt(whole), 1n << BigInt(shift)];
}

export function plus([a, b], [c, d]) {
  if (b % d === 0n) return [a + c * (b / d), b];
  return d % b === 0n ? [a * (d / b) + c, d] : [a * d + c * b, b * d];
}

export const times = ([a, b], [c, d]) => [a * c, b * d];
export const atMost = ([a, b], [c, d]) => a * d <= c * b;

/** A decimal that equals a binary fraction, and is the least bit above any other. */
export function decimalAbove([numerator, denominator]) {
  const places = denominator.toString(2).length - 1;
  const scaled = numerator * 10n ** BigInt(places);
  const whole = scaled / denominator + (scaled % denominator > 0n ? 1n : 0n);
  const digits = String(whole < 0n ? -whole : whole).padStart(places + 1, '0');
  const point = digits.length - places;
  return `${whole < 0n ? '-' : ''}${digits.slice(0, point)}.${digits.slice(point) || 0}`;
}

/** The exact value of every unit of a reference network at a point. */
export function exactValuesAt(units, point) {
  const values = [];
  for (const { terms, bias, divisor, larger } of units) {
    if (terms) {
      const sum = terms.reduce((sum, [unit, weight]) => plus(sum, times(exactly(weight), values[unit])), exactly(bias));
      values.push(times(sum, exactly(divisor).reverse()));
    } else if (larger) {
      const [first, second] = larger.map((unit) => values[unit]);
      values.push(atMost(first, second) ? second : first);
    } else {
      values.push(exactly(point[values.length]));
    }
  }
  return values;
}
