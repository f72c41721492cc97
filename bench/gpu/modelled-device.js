// A device that calls itself a discrete GPU, computes on the CPU executor, and answers when a model says that it would.
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { dispatchFor } from '../../dist/runtime/device.js';
import { RunsInFlight } from '../../dist/runtime/ordering.js';
import { HARDWARE_PARALLEL_GROUPS } from '../../dist/runtime/webgpu/adapter.js';
import { fillingWarps } from '../../dist/runtime/webgpu/warps.js';
import { kernel as shippedKernel } from '../../dist/src/device/kernels/library.js';
import { CARD, costOf, shapeOf } from './dispatches.js';

/** A workgroup of each of these does the work of one item of the portable kernel. */
const FOR_GPUS_ONLY = /-(lanes|reduced)\b/;

export function addTo(sums, counts) {
  for (const name in counts) sums[name] = (sums[name] ?? 0) + counts[name];
  return sums;
}

export class ModelledDevice {
  counts = { submissions: 0, dispatches: 0, written: 0, read: 0, allocated: 0, deviceMs: 0, kernelMs: 0 };
  longestMs = 0;
  /** The most bytes that were held at once. */
  peakBytes = 0;
  kernels = new Set();
  #cpu = new CpuDevice({ threads: 1 });
  #runs = new RunsInFlight();
  #contents = new WeakMap();
  #heldBytes = 0;
  #busyUntil = 0;
  #chargedBytes = 0;

  /** `durationOf` turns a submission's estimate into its time. `onSubmission` hears of each when it has ended. */
  constructor(clock, { maxStorageBuffers, durationOf, onSubmission }) {
    Object.assign(this, { clock, durationOf, onSubmission });
    this.info = {
      executor: 'gpu',
      name: 'a modelled GPU',
      software: false,
      warps: true,
      maxBufferBytes: 2 ** 30,
      maxStorageBuffers,
      parallelGroups: HARDWARE_PARALLEL_GROUPS,
    };
    // With one thread the pool does all of its work before it returns.
    const { pool } = this.#cpu;
    const run = pool.run.bind(pool);
    pool.run = (...args) => {
      const before = clock.excluded;
      const result = clock.without(() => run(...args));
      this.counts.kernelMs += clock.excluded - before;
      return result;
    };
  }

  workspace() {
    const workspace = this.#cpu.workspace();
    let held = 0;
    return {
      buffer: (content) => {
        const buffer = this.clock.without(() => workspace.buffer(content));
        if (content instanceof Uint32Array) this.#contents.set(buffer, content);
        addTo(this.counts, { allocated: buffer.bytes, written: typeof content === 'number' ? 0 : buffer.bytes });
        held += buffer.bytes;
        this.peakBytes = Math.max(this.peakBytes, (this.#heldBytes += buffer.bytes));
        return buffer;
      },
      record: (kernel, args) => this.clock.without(() => this.#record(workspace, kernel, args)),
      dispose: () => {
        this.#heldBytes -= held;
        held = 0;
        workspace.dispose();
      },
    };
  }

  write(buffer, data, byteOffset) {
    this.#cpu.write(buffer, data, byteOffset);
    this.counts.written += data.byteLength;
  }

  run(given, groups, reads = []) {
    const { clock, counts } = this;
    const dispatches = given
      .map((dispatch) => dispatchFor(dispatch, groups))
      .filter(({ items, slots }) => items * slots * groups > 0);
    const costs = clock.without(() => dispatches.map((dispatch) => costOf(dispatch, groups)));
    const read = reads.reduce(
      (sum, { buffer, byteOffset = 0, bytes }) => sum + (bytes ?? buffer.bytes - byteOffset),
      0,
    );
    const crossing = counts.written + read - this.#chargedBytes;
    this.#chargedBytes = counts.written;
    const fixed = CARD.submissionMicroseconds / 1000 + crossing / (CARD.busGigabytes * 1e6);
    const deviceMs = this.durationOf(costs.reduce((sum, { milliseconds }) => sum + milliseconds, fixed));
    const end = (this.#busyUntil = Math.max(clock.now, this.#busyUntil) + deviceMs);
    const computed = this.#cpu.run(
      dispatches.map(({ standIn }) => standIn),
      groups,
      reads,
    );
    const earlier = this.ended;
    const answer = async () => {
      const [results] = await Promise.all([computed, earlier]);
      await clock.until(end);
      addTo(counts, { submissions: 1, dispatches: dispatches.length, read, deviceMs });
      this.longestMs = Math.max(this.longestMs, deviceMs);
      clock.without(() => this.onSubmission({ dispatches, costs, groups, readsBack: reads.length > 0 }));
      return results;
    };
    const result = this.#runs.add(answer());
    this.ended = result.catch(() => undefined);
    return result;
  }

  destroy() {
    this.#cpu.destroy();
  }

  #record(workspace, written, args) {
    const { items, slots = 1 } = args;
    const standIn = FOR_GPUS_ONLY.test(written.name)
      ? workspace.record(
          shippedKernel(written.name.replace(FOR_GPUS_ONLY, ''), written.flags),
          Object.assign(Object.create(args), { items: items / written.workgroupSize }),
        )
      : workspace.record(written, args);
    const kernel = fillingWarps(written, items);
    this.kernels.add(kernel);
    return { kernel, items, slots, standIn, shape: shapeOf(kernel, args, (buffer) => this.#contents.get(buffer)) };
  }
}
