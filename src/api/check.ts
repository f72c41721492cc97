import { availableParallelism } from 'node:os';
import type { Source } from '../base/source.js';
import { checkDeviceOptions } from '../device/options.js';
import type { Networks } from '../formats/vnnlib/models.js';
import { fingerprintOf, readProblem } from '../formats/problem.js';
import { ProofChecker } from '../proof/check.js';
import { InvalidProof } from '../proof/codec.js';
import { readProof } from '../proof/file.js';
import { JobPool } from '../proof/pool.js';
import { checkVerifyOptions, type VerifyOptions } from '../solver/verify-problem.js';

export interface CheckOptions extends Pick<VerifyOptions, 'outputs'> {
  /** The most threads to use, which does not change the result. One for each core by default. */
  readonly threads?: number;
  /** Aborting rejects the call with the signal's reason. */
  readonly signal?: AbortSignal;
}

export interface CheckResult {
  /** True only if the proof shows that the property holds. */
  readonly valid: boolean;
  /** Why not, if it does not. */
  readonly reason?: string;
  /** The subdomains whose refutation was derived again. */
  readonly leaves: number;
  readonly seconds: number;
}

/** Checks a proof that `verify` wrote against the original files, in f64 and with no device. */
export async function check(
  network: Networks,
  property: Source,
  proof: Source,
  options: CheckOptions = {},
): Promise<CheckResult> {
  const start = performance.now();
  const { outputs, threads = availableParallelism(), signal } = options;
  checkVerifyOptions({ outputs });
  checkDeviceOptions({ threads: options.threads });
  const pool = new JobPool(threads, signal);
  let checker: ProofChecker | undefined;
  const onVersion = async (version: number): Promise<void> => {
    const problem = await readProblem(network, property, { version, outputs });
    checker = new ProofChecker(problem.network, problem.property, pool, problem.exactly);
  };
  const totals = (): Pick<CheckResult, 'leaves' | 'seconds'> => ({
    leaves: checker?.leaves ?? 0,
    seconds: (performance.now() - start) / 1000,
  });
  try {
    try {
      for await (const step of readProof(proof, await fingerprintOf(network), onVersion)) {
        signal?.throwIfAborted();
        await checker!.follow(step);
      }
    } finally {
      // A job of an earlier step may yet find a fault, which then comes first.
      await checker?.settle();
    }
    await checker!.finish();
    return { valid: true, ...totals() };
  } catch (error) {
    if (error instanceof InvalidProof) return { valid: false, reason: error.message, ...totals() };
    throw error;
  } finally {
    await pool.close();
  }
}
