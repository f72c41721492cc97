import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { openAdapter } from '../../dist/runtime/webgpu/adapter.js';
import { openDawn } from '../../dist/runtime/webgpu/dawn.js';

const OPENERS = {
  cpu: () => new CpuDevice({ threads: 2 }),
  'cpu without FMA': () => new CpuDevice({ threads: 1, relaxedSimd: false }),
  /** Also traps on overflow and on access outside a buffer. */
  'hostile cpu': () => new CpuDevice({ hostile: 'erratic' }),
  dawn: () => openDawn('default'),
  llvmpipe: () => openDawn('opengles'),
};

/** Under Deno (test/system/deno.system.js) its own WebGPU takes the place of all executors. */
const IN_DENO = {
  deno: () => openAdapter(navigator.gpu, 'Deno'),
  'deno as hardware': () => openAdapter(navigator.gpu, 'Deno', 'core', { warps: true }),
};

export const ALL_EXECUTORS = Object.keys(OPENERS);

/** The software adapters, with the kernels and workgroups of a hardware GPU. */
const AS_HARDWARE = {
  'dawn as hardware': () => openDawn('default', undefined, { warps: true }),
  'llvmpipe as hardware': () => openDawn('opengles', undefined, { warps: true }),
  'dawn as hardware with default limits': () => openDawn('default', undefined, { warps: true, defaultLimits: true }),
};

/** CI names the drivers whose absence is a failure, not a reason to skip. */
const required = (process.env.WGVERIFY_REQUIRE ?? '').split(',');

/** Opens an executor for the length of a test, or marks the test as skipped and returns nothing. */
export async function openExecutor(t, name) {
  try {
    const device = await { ...OPENERS, ...AS_HARDWARE, ...IN_DENO }[name]();
    t.teardown(() => device.destroy());
    return device;
  } catch (error) {
    if (error.fault !== 'unavailable' || required.includes(name.split(' as ')[0])) throw error;
    t.pass(name, { skip: error.message });
  }
}

/** Runs `body(t, device)` as a subtest on each executor. */
export function onExecutors(t, title, body, names = ALL_EXECUTORS) {
  const inDeno = names.filter((name) => /^dawn( as hardware)?$/.test(name)).map((name) => name.replace('dawn', 'deno'));
  for (const name of globalThis.Deno ? inDeno : names) {
    t.test(`${title}, on ${name}`, async (t) => {
      const device = await openExecutor(t, name);
      if (device) await body(t, device);
    });
  }
}
