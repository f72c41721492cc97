import type { Fact } from '../../model/exact/builder.js';
import type { ExactSystem } from '../../model/exact/system.js';
import { toDouble } from '../../model/property/rational.js';

/**
 * A point where as many facts are tight as there are variables, for a simplex method in whole numbers. A fact's slack
 * is the negative of its left side, less an infinitesimal ε if it is strict.
 *
 * A row is an affine function of the tight facts' slacks, times `divisor`: a factor for each, then the constant, and
 * then the factor of ε. There is one for each variable.
 */
export class Vertex {
  private constructor(
    readonly tight: readonly number[],
    private readonly rows: readonly (readonly bigint[])[],
    readonly divisor: bigint,
  ) {}

  /** Every variable at its lower bound. */
  static lowest({ facts, floors }: ExactSystem): Vertex {
    const factorOf = (floor: number): bigint => -facts[floor].terms[0][1];
    const divisor = floors.reduce((product, floor) => product * factorOf(floor), 1n);
    const rows = floors.map((floor, variable) => {
      const row = new Array<bigint>(floors.length + 2).fill(0n);
      row[variable] = divisor / factorOf(floor);
      row[floors.length] = row[variable] * facts[floor].constant;
      return row;
    });
    return new Vertex(floors, rows, divisor);
  }

  /** A number with the sign of the fact's slack here. */
  slackOf(fact: Fact): bigint {
    return this.entry(fact, this.rows.length) || this.entry(fact, this.rows.length + 1);
  }

  /** The row of the fact's slack. */
  rowOf(fact: Fact): bigint[] {
    return Array.from({ length: this.rows.length + 2 }, (_, column) => this.entry(fact, column));
  }

  /** A fact with this row becomes tight in place of the one in `column`, where the row is positive. Divisions are exact. */
  pivoted(column: number, fact: number, entering: readonly bigint[]): Vertex {
    const pivot = entering[column];
    const rows = this.rows.map((row) =>
      row.map((value, at) => {
        if (at === column) return value;
        return value === 0n && row[column] === 0n ? 0n : (value * pivot - row[column] * entering[at]) / this.divisor;
      }),
    );
    return new Vertex(this.tight.with(column, fact), rows, pivot);
  }

  /** The first variables, with ε = 2^−bits. */
  point(count: number, bits: bigint): Float64Array {
    const denominator = this.divisor << bits;
    return Float64Array.from(this.rows.slice(0, count), (row) =>
      toDouble({ numerator: (row.at(-2)! << bits) + row.at(-1)!, denominator }),
    );
  }

  private entry({ terms, constant, isStrict }: Fact, column: number): bigint {
    const { rows, divisor } = this;
    let sum = column === rows.length ? constant * divisor : column > rows.length && isStrict ? divisor : 0n;
    for (const [variable, factor] of terms) sum += factor * rows[variable][column];
    return -sum;
  }
}
