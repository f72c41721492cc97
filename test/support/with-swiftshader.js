// Runs Node with the given arguments, and with SwiftShader as Dawn's Vulkan driver:
//   node test/support/with-swiftshader.js dist/bin/wgverify.js devices
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { swiftShaderEnvironment } from './swiftshader.js';

// An empty cache, so that the kernels that a developer has tuned for do not change what is tested.
const cache = mkdtempSync(join(tmpdir(), 'wgverify-'));
const { status } = spawnSync(process.execPath, process.argv.slice(2), {
  stdio: 'inherit',
  env: { WGVERIFY_CACHE: cache, ...swiftShaderEnvironment() },
});
rmSync(cache, { recursive: true });
process.exitCode = status ?? 1;
