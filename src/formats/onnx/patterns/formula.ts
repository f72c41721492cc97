import type { Shape } from '../shapes.js';
import type { Constant } from '../values.js';
import { exactly, product, type Scalar } from './scalar.js';

/**
 * How a node follows, element by element, from nodes of its own size. Unlike the node's weights, a formula tells exact
 * numbers from rounded ones, which patterns need in order to know that two numbers are the same.
 */
export type Formula =
  | { readonly kind: 'sum'; readonly terms: readonly Multiple[]; readonly offset?: Offset }
  | { readonly kind: 'product'; readonly sources: readonly number[] }
  | { readonly kind: 'sigmoid' | 'tanh' | 'erf' | 'softplus'; readonly source: number }
  /** A ReLU has the leak 0. */
  | { readonly kind: 'rectifier'; readonly source: number; readonly leak: Scalar }
  /** Clips to the range from 0 to `upper`, which is positive. */
  | { readonly kind: 'clip'; readonly source: number; readonly upper: Scalar };

/** By the index of the node. */
export type Formulas = ReadonlyMap<number, Formula>;

export interface Multiple {
  readonly source: number;
  readonly factor: Scalar;
}

/** `sign × constant`, broadcast to `shape`. */
export interface Offset {
  readonly constant: Constant;
  readonly sign: number;
  readonly shape: Shape;
  /** With the sign, if all elements are the same. */
  readonly uniform: Scalar | undefined;
}

/** The coefficients by degree. */
export type Polynomial = ReadonlyMap<number, Scalar>;

/** Deeper than any exporter's spelling. It bounds the work for each node. */
const MAX_DEPTH = 6;
const MAX_DEGREE = 3;

/** The ways to write a node as a multiple of one node, starting with itself and going back through its scalings. */
export function asMultiples(formulas: Formulas, node: number): Multiple[] {
  const multiples = [{ source: node, factor: exactly(1) }];
  while (multiples.length <= MAX_DEPTH) {
    const { source, factor } = multiples[multiples.length - 1];
    const formula = formulas.get(source);
    if (formula?.kind !== 'sum' || formula.terms.length !== 1 || formula.offset) break;
    multiples.push({ source: formula.terms[0].source, factor: product(factor, formula.terms[0].factor) });
  }
  return multiples;
}

/** A term with all of its scalings gathered in the factor. */
export function unscaled(formulas: Formulas, term: Multiple): Multiple {
  const { source, factor } = asMultiples(formulas, term.source).at(-1)!;
  return { source, factor: product(term.factor, factor) };
}

/** A node as a polynomial in the node `base`, if it is one in which no coefficients have to be added. */
export function asPolynomial(formulas: Formulas, node: number, base: number, depth = 0): Polynomial | undefined {
  if (node === base) return new Map([[1, exactly(1)]]);
  const formula = formulas.get(node);
  if (depth === MAX_DEPTH || (formula?.kind !== 'sum' && formula?.kind !== 'product')) return undefined;
  const expand = (source: number): Polynomial | undefined => asPolynomial(formulas, source, base, depth + 1);

  if (formula.kind === 'product') {
    let result: Polynomial | undefined = constantPolynomial(exactly(1));
    for (const source of formula.sources) result &&= multiply(result, expand(source));
    return result;
  }
  if (formula.offset && !formula.offset.uniform) return undefined;
  let result: Polynomial | undefined = formula.offset?.uniform ? constantPolynomial(formula.offset.uniform) : new Map();
  for (const { source, factor } of formula.terms) {
    if (!result) break;
    const term = multiply(constantPolynomial(factor), expand(source));
    result = term && collect([...result, ...term]);
  }
  return result;
}

/** The coefficients of these degrees, if the polynomial has these and no others. */
export function coefficientsOf(polynomial: Polynomial | undefined, ...degrees: number[]): Scalar[] | undefined {
  const fits = polynomial?.size === degrees.length && degrees.every((degree) => polynomial.has(degree));
  return fits ? degrees.map((degree) => polynomial.get(degree)!) : undefined;
}

export function bothOrders<Item>(items: readonly Item[]): [Item, Item][] {
  if (items.length !== 2) return [];
  const [first, second] = items;
  return [
    [first, second],
    [second, first],
  ];
}

function constantPolynomial(value: Scalar): Polynomial {
  return new Map([[0, value]]);
}

function multiply(left: Polynomial, right: Polynomial | undefined): Polynomial | undefined {
  if (!right) return undefined;
  return collect([...left].flatMap(([m, a]) => [...right].map(([n, b]): [number, Scalar] => [m + n, product(a, b)])));
}

function collect(monomials: readonly [number, Scalar][]): Polynomial | undefined {
  const polynomial = new Map(monomials);
  const fits = polynomial.size === monomials.length && monomials.every(([degree]) => degree <= MAX_DEGREE);
  return fits ? polynomial : undefined;
}
