// The process in which Dawn prints SPIR-V, which it can only do to the standard output. Kernels come as JSON on the
// standard input. After each one's output comes a line: END_OF_KERNEL, and why Dawn refused it if it did.
import { readFileSync, writeSync } from 'node:fs';
import { create } from 'webgpu';
import type { Kernel } from '../../../runtime/kernel.js';
import { openAdapter } from '../../../runtime/webgpu/adapter.js';
import { closeScopes, openScopes } from '../../../runtime/webgpu/error-scopes.js';
import { Pipeline } from '../../../runtime/webgpu/pipelines.js';
import { END_OF_KERNEL } from './toolchain.js';

// AMD's hardware checks the bounds of buffers itself, so Dawn's own checks are left out. Nothing runs on this device.
const flags = ['backend=vulkan', 'enable-dawn-features=dump_shaders,disable_robustness'];
const device = await openAdapter(create(flags), 'Dawn').catch(({ message }: Error) => {
  writeSync(2, `${message}\n`);
  process.exit(1);
});
for (const [index, kernel] of (JSON.parse(readFileSync(0, 'utf8')) as Kernel[]).entries()) {
  openScopes(device.handle);
  // Dawn prints nothing for a source that it has seen.
  const pipeline = new Pipeline(device.handle, { ...kernel, source: `${kernel.source}\nconst_assert ${index} >= 0;` });
  const refusal = await closeScopes(device.handle);
  await pipeline.compiled;
  writeSync(1, `\n${END_OF_KERNEL}${JSON.stringify((refusal ?? pipeline.failure)?.message ?? null)}\n`);
}
device.destroy();
process.exit();
