import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';

/** The CPU executor, which says that it is a GPU. `counts` has the most runs that were ever in flight, and the bytes. */
export function pretendedGpu(t, info = {}) {
  const cpu = new CpuDevice({ threads: 1 });
  t.teardown(() => cpu.destroy());
  const counts = { runs: 0, mostInFlight: 0, bytes: 0 };
  let inFlight = 0;
  return {
    counts,
    info: { ...cpu.info, executor: 'gpu', name: 'a pretended GPU', ieee: false, parallelGroups: 8, ...info },
    workspace: () => cpu.workspace(),
    write(buffer, data, offset) {
      counts.bytes += data.byteLength;
      cpu.write(buffer, data, offset);
    },
    async run(...work) {
      counts.runs++;
      counts.mostInFlight = Math.max(counts.mostInFlight, ++inFlight);
      const results = await cpu.run(...work).finally(async () => {
        await new Promise(setImmediate);
        inFlight--;
      });
      for (const { byteLength } of results) counts.bytes += byteLength;
      return results;
    },
    destroy() {},
  };
}
