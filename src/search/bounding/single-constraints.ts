import { encodeSlope } from '../../proof/certificate.js';
import { refutes, type Evidence } from '../tree/evidence.js';
import type { F64Fallback } from '../tree/f64-fallback.js';
import { singleConstraint } from '../tree/gaps.js';
import type { Open, Subdomain } from '../tree/subdomain.js';

/** In tries: what a constraint starts with, what a success earns it, and what every open subdomain does. */
const CREDIT = { first: 32, success: 32, subdomain: 1 / 64 } as const;
/** With more connections, a pass on the host costs too much beside the device's. */
const MOST_WEIGHTS = 2 ** 17;
const MOST_ROWS = 64;

/**
 * Tries to refute a subdomain by one of its constraints alone, in f64. Where an output saturates just short of a limit,
 * the bound needs weights of exactly 0 and 1, and often ReLU slopes of exactly 1. Gradient ascent circles around those.
 */
export class SingleConstraints {
  private readonly credits = new Map<number, number>();
  private readonly isNonlinear: Uint8Array;

  constructor(private readonly f64: F64Fallback) {
    this.isNonlinear = f64.bounded.network.nonlinearMask();
  }

  /** Called once for each open subdomain. Tells whether any of its constraints has the credit for a try. */
  isDue({ disjunct: { rows, isThin } }: Subdomain): boolean {
    const { credits } = this;
    if (!isThin || rows.length > MOST_ROWS || this.f64.bounded.network.weights > MOST_WEIGHTS) return false;
    for (const row of rows) credits.set(row, (credits.get(row) ?? CREDIT.first) + CREDIT.subdomain);
    return rows.some((row) => credits.get(row)! >= 1);
  }

  evidence({ subdomain, saved: { duals, neuronBounds: own } }: Open): Evidence | undefined {
    const { f64, credits, isNonlinear } = this;
    const { rows } = subdomain.disjunct;
    const found = duals.slopes;
    for (const [index, row] of rows.entries()) {
      const credit = credits.get(row)!;
      if (credit < 1) continue;
      credits.set(row, credit - 1);
      for (const slopes of [found.map((slope, unit) => (isNonlinear[unit] ? slope : encodeSlope(1))), found]) {
        const evidence = f64.evidence(subdomain, singleConstraint(index, rows.length, slopes), own);
        if (!refutes(evidence)) continue;
        credits.set(row, credit + CREDIT.success);
        return evidence;
      }
    }
    return undefined;
  }
}
