import { checkedRange, DeviceError } from '../device.js';
import type { Arguments, Device, DeviceBuffer, DeviceInfo, Dispatch, OnTime, Read, Workspace } from '../device.js';
import { bindArguments, checkGroups, type Kernel } from '../kernel.js';
import { copyOf, RunsInFlight } from '../ordering.js';
import { ProcessDied, Subprocess } from '../process/subprocess.js';
import type { CpuOptions } from './cpu-device.js';

/** Workspaces, kernels, buffers and dispatches are known by numbers from one counter. */
export type Command =
  | { kind: 'kernel'; id: number; kernel: Kernel }
  | { kind: 'buffer'; id: number; workspace: number; content: number | Uint8Array }
  | { kind: 'record'; id: number; workspace: number; kernel: number; buffers: number[]; values: Arguments }
  | { kind: 'write'; buffer: number; data: Uint8Array; byteOffset: number }
  | { kind: 'dispose'; workspace: number };

export interface Submission {
  /** All that was asked since the last submission. */
  readonly commands: readonly Command[];
  readonly dispatches: readonly number[];
  readonly groups: number;
  readonly reads: readonly (readonly [buffer: number, byteOffset: number, bytes: number])[];
  readonly timed: boolean;
}

export interface DeviceService {
  open(options: CpuOptions): DeviceInfo;
  run(submission: Submission): Promise<{ results: ArrayBuffer[]; times: Parameters<OnTime>[] }>;
}

const idOf = (thing: DeviceBuffer | Dispatch): number => (thing as unknown as { id: number }).id;

function asDeviceError(fault: 'unavailable' | 'lost', error: unknown): unknown {
  return error instanceof ProcessDied ? new DeviceError(fault, `the CPU executor's process: ${error.message}`) : error;
}

/**
 * The CPU executor in a process of its own, for a caller without the address space for it. As on a GPU, a lack of
 * memory is reported by the first `run` that needs what could not be allocated.
 */
export class RemoteDevice implements Device {
  private readonly commands: Command[] = [];
  private readonly kernelIds = new Map<Kernel, number>();
  private readonly runs = new RunsInFlight();
  private ids = 0;

  private constructor(
    private readonly subprocess: Subprocess<DeviceService>,
    readonly info: DeviceInfo,
  ) {}

  static async open(options: CpuOptions): Promise<RemoteDevice> {
    const subprocess = new Subprocess<DeviceService>(new URL('./remote-main.js', import.meta.url));
    try {
      return new RemoteDevice(subprocess, await subprocess.call('open', options));
    } catch (error) {
      await subprocess.stop();
      throw asDeviceError('unavailable', error);
    }
  }

  workspace(): Workspace {
    const { commands } = this;
    const workspace = this.ids++;
    return {
      buffer: (content) => {
        const id = this.ids++;
        const isSize = typeof content === 'number';
        commands.push({ kind: 'buffer', id, workspace, content: isSize ? content : copyOf(content) });
        return { id, bytes: isSize ? content : content.byteLength };
      },
      record: (kernel, args) => {
        const { buffers, items, slots } = bindArguments(kernel, args);
        const values = { ...Object.fromEntries(kernel.params.map(({ name }) => [name, args[name]])), items, slots };
        const [id, kernelId] = [this.ids++, this.kernelId(kernel)];
        commands.push({ kind: 'record', id, workspace, kernel: kernelId, buffers: buffers.map(idOf), values });
        return { id, kernel, items, slots };
      },
      dispose: () => void commands.push({ kind: 'dispose', workspace }),
    };
  }

  write(buffer: DeviceBuffer, data: ArrayBufferView, byteOffset = 0): void {
    checkedRange({ buffer, byteOffset, bytes: data.byteLength });
    this.commands.push({ kind: 'write', buffer: idOf(buffer), data: copyOf(data), byteOffset });
  }

  run(
    dispatches: readonly Dispatch[],
    groups: number,
    reads: readonly Read[] = [],
    onTime?: OnTime,
  ): Promise<ArrayBuffer[]> {
    return this.runs.add(this.submit(dispatches, groups, reads, onTime));
  }

  destroy(): void {
    void this.subprocess.stop();
  }

  private async submit(
    dispatches: readonly Dispatch[],
    groups: number,
    reads: readonly Read[],
    onTime?: OnTime,
  ): Promise<ArrayBuffer[]> {
    checkGroups(groups);
    const submission = {
      dispatches: dispatches.map(idOf),
      groups,
      reads: reads.map((read) => [idOf(read.buffer), ...checkedRange(read)] as const),
      timed: onTime !== undefined,
      commands: this.commands.splice(0),
    };
    const { results, times } = await this.subprocess.call('run', submission).catch((error: unknown) => {
      // Writes may have been lost with it, so nothing later can be relied on.
      if (!(error instanceof DeviceError)) this.destroy();
      throw asDeviceError('lost', error);
    });
    for (const time of times) onTime?.(...time);
    return results;
  }

  private kernelId(kernel: Kernel): number {
    if (!this.kernelIds.has(kernel)) {
      this.commands.push({ kind: 'kernel', id: this.ids, kernel });
      this.kernelIds.set(kernel, this.ids++);
    }
    return this.kernelIds.get(kernel)!;
  }
}
