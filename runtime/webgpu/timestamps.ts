const RESOLVED_USAGE = 0x200 | 0x04;
/** WebGPU allows 4096 queries in a set, and a pass takes two. */
const PASSES_PER_SET = 2048;
const PASS_BYTES = 16;

/** Timestamp queries around each pass of one submission. */
export class Timestamps {
  readonly bytes: number;
  private readonly sets: GPUQuerySet[] = [];
  private readonly resolved: GPUBuffer;

  constructor(device: GPUDevice, passes: number) {
    this.bytes = passes * PASS_BYTES;
    this.resolved = device.createBuffer({ size: this.bytes, usage: RESOLVED_USAGE });
    for (let left = passes; left > 0; left -= PASSES_PER_SET) {
      this.sets.push(device.createQuerySet({ type: 'timestamp', count: 2 * Math.min(left, PASSES_PER_SET) }));
    }
  }

  writes(pass: number): GPUComputePassTimestampWrites {
    const first = 2 * (pass % PASSES_PER_SET);
    const querySet = this.sets[Math.floor(pass / PASSES_PER_SET)];
    return { querySet, beginningOfPassWriteIndex: first, endOfPassWriteIndex: first + 1 };
  }

  copyTo(encoder: GPUCommandEncoder, target: GPUBuffer, offset: number): void {
    this.sets.forEach((set, index) =>
      encoder.resolveQuerySet(set, 0, set.count, this.resolved, index * PASSES_PER_SET * PASS_BYTES),
    );
    encoder.copyBufferToBuffer(this.resolved, 0, target, offset, this.bytes);
  }

  /** Each pass's milliseconds, from what was copied. A GPU may reset its counter in between, which gives 0. */
  durations(copied: ArrayBuffer): number[] {
    const nanoseconds = new BigUint64Array(copied);
    return Array.from({ length: nanoseconds.length / 2 }, (_, pass) =>
      Math.max(0, Number(nanoseconds[2 * pass + 1] - nanoseconds[2 * pass]) / 1e6),
    );
  }

  destroy(): void {
    for (const set of this.sets) set.destroy();
    this.resolved.destroy();
  }
}
