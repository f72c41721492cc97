import { checkedRange } from '../device.js';
import type { Arguments, Device, DeviceBuffer, DeviceInfo, Dispatch, OnTime, Read, Workspace } from '../device.js';
import { bindArguments, checkGroups, type Kernel } from '../kernel.js';
import { RunsInFlight, Sequence } from '../ordering.js';
import { spareAddressSpace, usableCores } from '../process/limits.js';
import { compile } from './compile.js';
import { Heap, type Span } from './heap.js';
import { Pool, type Step } from './pool.js';
import { hasRelaxedSimd } from './relaxed-simd.js';
import { hostileRounding, type RoundingMode } from './rounding.js';
import type { TranslateOptions } from './translate/emitter.js';

export interface CpuOptions {
  /** Counting the caller's. By default one for each core that the process may use. */
  readonly threads?: number;
  /** Tests only: round as badly as WGSL allows, and trap on overflow and on access outside a buffer. */
  readonly hostile?: RoundingMode;
  readonly relaxedSimd?: boolean;
  readonly memoryBytes?: number;
  readonly fallback?: string;
}

interface CpuBuffer extends DeviceBuffer {
  readonly address: number;
}

export const CPU_NAME = 'WebAssembly SIMD';
/** More threads than this seldom find a group each. */
const MAX_DEFAULT_THREADS = 16;
/** Under `ulimit -v`: the fraction of the spare address space for the buffers, and of the rest for the threads. */
const ADDRESS_SPACE = { buffers: 0.4, threads: 0.4 } as const;
/** A thread's stack, heap and code, and its arena in glibc. */
const THREAD_BYTES = 96 * 2 ** 20;

/** Runs WGSL kernels as WebAssembly SIMD on threads that share one memory. */
export class CpuDevice implements Device {
  readonly info: DeviceInfo;
  readonly pool: Pool;
  private readonly heap: Heap;
  private readonly translateOptions: TranslateOptions;
  private readonly kernelIds = new Map<Kernel, number>();
  private readonly sequence = new Sequence();
  private readonly runs = new RunsInFlight();

  constructor(options: CpuOptions = {}) {
    const { hostile } = options;
    const relaxedSimd = options.relaxedSimd !== false && hasRelaxedSimd();
    this.translateOptions = { relaxedSimd, hostile: hostile !== undefined, reassociates: hostile === 'reassociating' };
    this.heap = new Heap(options.memoryBytes ?? ADDRESS_SPACE.buffers * spareAddressSpace());
    const wanted = hostile ? 1 : (options.threads ?? Math.min(usableCores(), MAX_DEFAULT_THREADS));
    // V8 aborts the process if a thread finds no room.
    const threads = Math.min(wanted, 1 + Math.floor((ADDRESS_SPACE.threads * spareAddressSpace()) / THREAD_BYTES));
    this.pool = new Pool(this.heap.memory, threads, hostile && hostileRounding(hostile));
    this.info = {
      executor: 'cpu',
      name: `${CPU_NAME}${relaxedSimd ? ' with FMA' : ''}, ${threads} thread${threads > 1 ? 's' : ''}`,
      software: false,
      ieee: !hostile,
      maxBufferBytes: 2 ** 30,
      parallelGroups: threads,
      timer: 'threads',
      fallback: options.fallback,
    };
  }

  workspace(): Workspace {
    const spans: Span[] = [];
    const buffer = (content: number | ArrayBufferView): CpuBuffer => {
      const bytes = typeof content === 'number' ? content : content.byteLength;
      const span = this.heap.allocate(bytes);
      spans.push(span);
      const created = { bytes, address: span.address };
      if (typeof content !== 'number') this.store(created, content, 0);
      return created;
    };
    const record = (kernel: Kernel, args: Arguments): Dispatch & Step => {
      const { buffers, params, items, slots } = bindArguments(kernel, args);
      const { address } = buffer(4 * (2 * buffers.length + params.length));
      const words = this.heap.words();
      let at = address / 4;
      for (const each of buffers as CpuBuffer[]) {
        words[at++] = each.address;
        words[at++] = each.bytes;
      }
      words.set(params, at);
      return { kernel, items, slots, kernelId: this.kernelId(kernel), record: address, cost: undefined };
    };
    const dispose = (): void => {
      const owned = spans.splice(0);
      this.sequence.perform(() => owned.forEach((span) => this.heap.free(span)));
    };
    return { buffer, record, dispose };
  }

  write(buffer: DeviceBuffer, data: ArrayBufferView, byteOffset = 0): void {
    checkedRange({ buffer, byteOffset, bytes: data.byteLength });
    this.sequence.performWith(data, (kept) => this.store(buffer, kept, byteOffset));
  }

  run(
    dispatches: readonly Dispatch[],
    groups: number,
    reads: readonly Read[] = [],
    onTime?: OnTime,
  ): Promise<ArrayBuffer[]> {
    const result = this.sequence.add(async () => {
      checkGroups(groups);
      await this.pool.run(dispatches as readonly (Dispatch & Step)[], groups, onTime);
      return reads.map((read) => new Uint8Array(this.view(read)).buffer);
    });
    return this.runs.add(result);
  }

  destroy(): void {
    this.pool.destroy();
  }

  private store(buffer: DeviceBuffer, data: ArrayBufferView, byteOffset: number): void {
    this.view({ buffer, byteOffset, bytes: data.byteLength }).set(
      new Uint8Array(data.buffer, data.byteOffset, data.byteLength),
    );
  }

  private view(range: Read): Uint8Array {
    const [offset, bytes] = checkedRange(range);
    return this.heap.bytes((range.buffer as CpuBuffer).address + offset, bytes);
  }

  private kernelId(kernel: Kernel): number {
    const id = this.kernelIds.get(kernel) ?? this.pool.addKernel(compile(kernel, this.translateOptions));
    this.kernelIds.set(kernel, id);
    return id;
  }
}
