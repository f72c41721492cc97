import type { DeviceBuffer, Dispatch, Read } from '../../runtime/device.js';
import type { Scheduler } from '../../runtime/scheduler.js';

/**
 * Dispatches in order. Most work on each block of samples alone. Those that look across the batch need a submission of
 * their own, since the groups of one are independent.
 */
export class Program {
  private readonly phases: { readonly eachBlock: boolean; readonly stages: Dispatch[][] }[] = [];

  eachBlock(...dispatches: Dispatch[]): void {
    this.add(true, dispatches);
  }

  wholeBatch(...dispatches: Dispatch[]): void {
    this.add(false, dispatches);
  }

  async run(scheduler: Scheduler, blocks: number, wanted: readonly DeviceBuffer[]): Promise<Float32Array[]> {
    let results: ArrayBuffer[] = [];
    for (const phase of this.phases) {
      const reads: Read[] = phase === this.phases.at(-1) ? wanted.map((buffer) => ({ buffer })) : [];
      results = await scheduler.run(phase.stages, phase.eachBlock ? blocks : 1, reads);
    }
    return results.map((bytes) => new Float32Array(bytes));
  }

  private add(eachBlock: boolean, stage: Dispatch[]): void {
    if (stage.length === 0) return;
    if (this.phases.at(-1)?.eachBlock !== eachBlock) this.phases.push({ eachBlock, stages: [] });
    this.phases.at(-1)!.stages.push(stage);
  }
}
