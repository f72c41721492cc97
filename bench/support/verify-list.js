// Verifies instances on one device, under Node or Deno, and prints a line of JSON for each. bench/agree.js starts it.
import { readFileSync } from 'node:fs';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { openAdapter } from '../../dist/runtime/webgpu/adapter.js';
import { openDawn } from '../../dist/runtime/webgpu/dawn.js';
import { InputError } from '../../dist/src/base/errors.js';
import { selfTested } from '../../dist/src/device/self-test.js';
import { readProblem } from '../../dist/src/formats/problem.js';
import { verifyOn } from '../../dist/src/solver/verify-problem.js';

const { implementation, warps, instances, options } = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const OPENERS = {
  cpu: () => new CpuDevice(),
  dawn: () => openDawn('default', undefined, { warps }),
  deno: () => openAdapter(navigator.gpu, 'Deno', 'core', { warps }),
};
/** Batches on a software adapter would seldom reach the size from which lanes go across a warp. */
const FORCED_PARALLEL_GROUPS = 32;

const device = await selfTested(await OPENERS[implementation]());
if (warps && device.info.software) device.info.parallelGroups = FORCED_PARALLEL_GROUPS;
console.log(JSON.stringify({ name: device.info.name }));
for (const { network, property } of instances) {
  try {
    const { verdict, reason, subdomains } = await verifyOn(device, await readProblem(network, property), options);
    console.log(JSON.stringify({ verdict, reason, subdomains }));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    console.log(JSON.stringify({ verdict: 'refused' }));
  }
}
device.destroy();
