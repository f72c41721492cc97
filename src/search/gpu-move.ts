import type { Device } from '../../runtime/device.js';
import type { Scheduler } from '../../runtime/scheduler.js';

/** About what it takes to open a GPU and compile its pipelines. Work that is over sooner is quicker on the CPU. */
const START_UP_MS = 500;

/** A GPU that has not been opened yet. */
export interface LaterGpu {
  /** Nothing if none works. */
  open(): Promise<Device | undefined>;
  readonly startUpMs?: number;
}

/** Decides when a search that began on the CPU executor moves to a GPU. */
export class GpuMove {
  private readonly start = performance.now();

  constructor(
    private readonly scheduler: Scheduler,
    private gpu?: LaterGpu,
  ) {}

  /** The GPU, at most once: when the time so far and that expected of the next step would pay for opening it. */
  async openIfDue(expectedMs = 0): Promise<Device | undefined> {
    const { gpu } = this;
    const { startUpMs = START_UP_MS } = gpu ?? {};
    const now = performance.now();
    if (!gpu || now - this.start + expectedMs < startUpMs || this.scheduler.deadline - now < 2 * startUpMs)
      return undefined;
    this.gpu = undefined;
    return gpu.open();
  }

  /** For where nothing on the CPU executor will be used again. */
  async moveIfDue(expectedMs: number): Promise<void> {
    const device = await this.openIfDue(expectedMs);
    if (device) this.scheduler.moveTo(device);
  }
}
