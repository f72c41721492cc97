import {
  add,
  clearingFactor,
  compare,
  floor,
  fromDouble,
  invert,
  lowestTerms,
  multiply,
} from '../property/rational.js';
import { magnitude, negate, ONE, sign, ZERO, type Rational } from '../property/rational.js';
import { combine, constantSum, keyOf, MINUS_ONE, negated, scaled, sumOf, type LinearSum } from '../property/sums.js';

/** `constant + Σ coefficient × variable` is at most 0, or below 0 if it is strict. */
export interface Fact {
  readonly terms: readonly (readonly [variable: number, coefficient: bigint])[];
  readonly constant: bigint;
  readonly isStrict: boolean;
}

/** All of these hold. */
export interface Case {
  readonly facts: readonly number[];
  readonly choices: readonly number[];
}

/** The problem is too large, or not piecewise linear. */
export class Inexpressible extends Error {}

const MAX_VARIABLES = 256;
/** In operations on fractions, about a second. */
const WORK = 2 ** 20;
/** Putting a fraction in lowest terms costs about as much as so many of those. */
const REDUCTION = 4;
const LONGEST_DENOMINATOR = 2n ** 1024n;
/** Ranges are rounded outward to so many bits, which keeps the chords' numbers short. */
const RANGE_BITS = 8;

type Range = readonly [least: Rational, most: Rational];

/** Collects variables, and what is known of them. A sum's variables are numbered as the system's. */
export class SystemBuilder {
  readonly facts: Fact[] = [];
  readonly floors: number[] = [];
  readonly choices: (readonly Case[])[] = [];
  readonly always = { facts: [] as number[], choices: [] as number[] };
  private readonly ranges: Range[] = [];
  /** By the key of a sum in whole numbers with no common divisor: its ReLU. */
  private readonly relus = new Map<string, LinearSum>();
  private work = WORK;

  spend(work: number): void {
    if ((this.work -= work) < 0) throw new Inexpressible();
  }

  sum(parts: readonly (readonly [factor: Rational, sum: LinearSum])[]): LinearSum {
    const checked = (value: Rational): Rational => {
      this.spend(value.denominator > LONGEST_DENOMINATOR ? Infinity : 1);
      return value;
    };
    const used = parts.flatMap(([factor, sum]) => (sign(factor) === 0 ? [] : [[lowestTerms(factor), sum] as const]));
    return combine(used, checked);
  }

  /** `sum + factor × other`. */
  plus(sum: LinearSum, other: LinearSum, factor = ONE): LinearSum {
    return this.sum([
      [ONE, sum],
      [factor, other],
    ]);
  }

  input(least: number, most: number): LinearSum {
    const range = outward([fromDouble(least), fromDouble(most)]);
    const x = this.variable(range);
    this.always.facts.push(this.fact(this.plus(x, constantSum(range[1]), MINUS_ONE)));
    return x;
  }

  /** Multiples of one sum share a variable. */
  relu(z: LinearSum): LinearSum {
    this.spend(REDUCTION * z.coefficients.size);
    const [least, most] = this.rangeOf(z);
    if (sign(most) <= 0) return constantSum(ZERO);
    if (sign(least) >= 0) return z;
    const factor = clearingFactor([z.constant, ...z.coefficients.values()]);
    const whole = combine([[factor, z]], lowestTerms);
    const [same, opposite] = [whole, negated(whole)].map((sum) => this.relus.get(keyOf(sum)));
    if (same) return this.sum([[invert(factor), same]]);
    // relu(z) = z + relu(−z)
    if (opposite) return this.plus(z, opposite, invert(factor));

    const y = this.variable([ZERO, most]);
    this.relus.set(keyOf(whole), scaled(y, factor));
    const gap = this.plus(y, z, MINUS_ONE);
    // (most − least) y <= most (z − least)
    const chord = this.sum([
      [most, this.plus(gap, constantSum(least))],
      [negate(least), y],
    ]);
    this.always.facts.push(this.fact(negated(gap)), this.fact(chord));
    this.always.choices.push(this.choice([y, gap].map((sum) => ({ facts: [this.fact(sum)], choices: [] }))));
    return y;
  }

  /** The number of the fact that a sum is at most 0, or below 0. */
  fact({ coefficients, constant }: LinearSum, isStrict = false): number {
    this.spend(REDUCTION * coefficients.size);
    const isZero = coefficients.size === 0 && sign(constant) === 0;
    const factor = isZero ? ONE : clearingFactor([constant, ...coefficients.values()]);
    const whole = (value: Rational): bigint => floor(multiply(factor, value));
    const terms = Array.from(coefficients, ([variable, value]) => [variable, whole(value)] as const);
    return this.facts.push({ terms, constant: whole(constant), isStrict }) - 1;
  }

  choice(cases: readonly Case[]): number {
    return this.choices.push(cases) - 1;
  }

  private variable(range: Range): LinearSum {
    if (this.ranges.length === MAX_VARIABLES) throw new Inexpressible();
    const value = sumOf(this.ranges.push(range) - 1);
    const fact = this.fact(this.plus(constantSum(range[0]), value, MINUS_ONE));
    this.floors.push(fact);
    this.always.facts.push(fact);
    return value;
  }

  private rangeOf({ coefficients, constant }: LinearSum): Range {
    let [least, most] = [constant, constant];
    for (const [variable, factor] of coefficients) {
      const [low, high] = this.ranges[variable].map((end) => multiply(factor, end));
      const rises = compare(low, high) <= 0;
      [least, most] = [add(least, rises ? low : high), add(most, rises ? high : low)];
    }
    return outward([least, most]);
  }
}

function outward([least, most]: Range): Range {
  return [roundedDown(least), negate(roundedDown(negate(most)))];
}

/** It keeps the sign. */
function roundedDown(value: Rational): Rational {
  const { numerator, denominator } = magnitude(value);
  const shift = BigInt(Math.max(RANGE_BITS + denominator.toString(2).length - numerator.toString(2).length, 0));
  const scaledUp = { numerator: value.numerator << shift, denominator };
  return lowestTerms({ numerator: floor(scaledUp), denominator: 1n << shift });
}
