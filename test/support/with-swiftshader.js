// Runs Node with the given arguments, and with SwiftShader as Dawn's Vulkan driver:
//   node test/support/with-swiftshader.js dist/src/cli/main.js devices
import { spawnSync } from 'node:child_process';
import { swiftShaderEnvironment } from './swiftshader.js';

const { status } = spawnSync(process.execPath, process.argv.slice(2), {
  stdio: 'inherit',
  env: swiftShaderEnvironment(),
});
process.exitCode = status ?? 1;
