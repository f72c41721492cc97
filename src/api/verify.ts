import type { Device } from '../../runtime/device.js';
import type { Source } from '../base/source.js';
import { DeferredGpu } from '../device/deferred-gpu.js';
import { openDevice } from '../device/open.js';
import { fingerprintOf, readProblem } from '../formats/problem.js';
import type { Networks } from '../formats/vnnlib/models.js';
import type { ProofWriter } from '../proof/file.js';
import type { SearchHooks } from '../search/settings.js';
import { checkVerifyOptions, verifyOn, type VerifyOptions, type VerifyResult } from '../solver/verify-problem.js';

/** Decides whether any input meets a VNN-LIB property's assertions on an ONNX network, or on several. */
export async function verify(network: Networks, property: Source, options: VerifyOptions = {}): Promise<VerifyResult> {
  const start = performance.now();
  checkVerifyOptions(options);
  // Opened first, so that its threads start up while the files are read.
  const gpu = DeferredGpu.for(options);
  const device = await openDevice(gpu ? 'cpu' : (options.device ?? 'auto'), options.threads, options.adapter);
  let proof: ProofWriter | undefined;
  try {
    const problem = await readProblem(network, property, { outputs: options.outputs });
    if (options.proof !== undefined) {
      const { ProofWriter } = await import('../proof/file.js');
      proof = new ProofWriter(options.proof, await fingerprintOf(network));
    }
    const run = (on: Device, afterRound?: (subdomains: number) => void): Promise<VerifyResult> => {
      const trace: SearchHooks['trace'] = afterRound && ((_open, _bound, subdomains) => afterRound(subdomains));
      return verifyOn(on, problem, options, proof, start, { laterGpu: gpu, trace });
    };
    const result = await (options.profile
      ? (await import('../device/tuning/profile.js')).profiled(device, options.profile, start, run)
      : run(device));
    if (result.verdict === 'unsat') proof?.commit();
    return gpu?.fallback === undefined ? result : { ...result, fallback: gpu.fallback };
  } finally {
    proof?.discard();
    device.destroy();
    gpu?.destroy();
  }
}
