import { checkedRange, DeviceError, dispatchFor } from '../device.js';
import type { Arguments, Device, DeviceBuffer, DeviceInfo, Dispatch, OnTime, Read, Workspace } from '../device.js';
import { bindArguments, checkGroups, type Kernel } from '../kernel.js';
import { copyOf, RunsInFlight, Sequence } from '../ordering.js';
import { closeScopes, firstError, openScopes, type Check } from './error-scopes.js';
import { Pipeline } from './pipelines.js';
import { StagingBuffers } from './staging.js';
import { Timestamps } from './timestamps.js';
import { fillingWarps } from './warps.js';

// The values that the WebGPU specification fixes; using them keeps Dawn's constants out of the global scope.
const Usage = { copySource: 0x04, copyDestination: 0x08, uniform: 0x40, storage: 0x80 } as const;
const MAP_READ = 0x1;

/** A binding must hold at least one element of its array, even where the kernel reads none. */
const MIN_BUFFER_BYTES = 256;

interface GpuBuffer extends DeviceBuffer {
  readonly handle: GPUBuffer;
}

interface GpuDispatch extends Dispatch {
  readonly pipeline: Pipeline;
  readonly bindGroup: GPUBindGroup;
}

/** Waits for a submission, and throws the error if there is one. Either way it frees what the submission held. */
type Collect = (error: Check) => Promise<ArrayBuffer[]>;

/**
 * Runs kernels through WebGPU, where failure is quiet: a rejected submission leaves old results in place. So every
 * call is made inside error scopes that the next `run` inspects, and every submission returns its own serial number.
 */
export class GpuDevice implements Device {
  private readonly pipelines = new Map<Kernel, Pipeline>();
  private readonly staging: StagingBuffers;
  /** A run that waits for its pipelines, and the calls behind it. */
  private readonly waiting = new Sequence();
  private readonly runs = new RunsInFlight();
  /** Of the calls since the last run that had to wait. */
  private readonly checks: Check[] = [];
  /** The number of groups and the serial number of the submission under way. */
  private readonly current: GpuBuffer;
  private serial = 0;
  private lost?: DeviceError;

  constructor(
    readonly handle: GPUDevice,
    readonly info: DeviceInfo,
    /** Dawn lives only while its instance is referenced. */
    readonly instance: GPU,
  ) {
    void handle.lost.then(({ message }) => (this.lost ??= new DeviceError('lost', `the GPU was lost: ${message}`)));
    openScopes(handle);
    this.staging = new StagingBuffers(handle);
    const usage = Usage.uniform | Usage.copySource | Usage.copyDestination;
    this.current = { bytes: 8, handle: handle.createBuffer({ size: MIN_BUFFER_BYTES, usage }) };
  }

  workspace(): Workspace {
    const owned: GPUBuffer[] = [];
    const create = (content: number | ArrayBufferView, usage: number): GpuBuffer => {
      const bytes = typeof content === 'number' ? content : content.byteLength;
      if (bytes > this.info.maxBufferBytes) {
        throw new DeviceError('out-of-memory', `a buffer of ${bytes} bytes is beyond the GPU's limit`);
      }
      const size = Math.max(MIN_BUFFER_BYTES, Math.ceil(bytes / 16) * 16);
      const buffer = { bytes, handle: this.handle.createBuffer({ size, usage: usage | Usage.copyDestination }) };
      owned.push(buffer.handle);
      if (typeof content !== 'number') this.store(buffer, content, 0);
      return buffer;
    };
    const record = (written: Kernel, args: Arguments): GpuDispatch => {
      const { buffers, params, items, slots } = bindArguments(written, args);
      const kernel = this.info.warps ? fillingWarps(written, items) : written;
      const pipeline = this.pipelines.get(kernel) ?? new Pipeline(this.handle, kernel);
      this.pipelines.set(kernel, pipeline);
      const { layout } = pipeline;
      const entry = (binding: number, buffer: DeviceBuffer): GPUBindGroupEntry => ({
        binding,
        resource: { buffer: (buffer as GpuBuffer).handle },
      });
      const entries = kernel.buffers.map(({ binding }, index) => entry(binding, buffers[index]));
      entries.push(entry(kernel.paramsBinding, create(params, Usage.uniform)));
      if (kernel.across) entries.push(entry(kernel.across.binding, this.current));
      return { kernel, items, slots, pipeline, bindGroup: this.handle.createBindGroup({ layout, entries }) };
    };
    return {
      buffer: (content) => create(content, Usage.storage | Usage.copySource),
      record,
      dispose: () => {
        const buffers = owned.splice(0);
        this.waiting.perform(() => buffers.forEach((buffer) => buffer.destroy()));
      },
    };
  }

  write(buffer: DeviceBuffer, data: ArrayBufferView, byteOffset = 0): void {
    checkedRange({ buffer, byteOffset, bytes: data.byteLength });
    if (this.waiting.isIdle) return this.store(buffer, data, byteOffset);
    const copy = copyOf(data);
    void this.later([], () => this.store(buffer, copy, byteOffset));
  }

  run(
    dispatches: readonly Dispatch[],
    groups: number,
    reads: readonly Read[] = [],
    onTime?: OnTime,
  ): Promise<ArrayBuffer[]> {
    const chosen = dispatches.map((dispatch) => dispatchFor(dispatch, groups) as GpuDispatch);
    return this.runs.add(this.runInTurn(chosen, groups, reads, onTime));
  }

  destroy(): void {
    this.lost ??= new DeviceError('lost', 'the device was destroyed');
    this.handle.destroy();
  }

  private store(buffer: DeviceBuffer, data: ArrayBufferView, byteOffset: number): void {
    const [offset, bytes] = checkedRange({ buffer, byteOffset, bytes: data.byteLength });
    if (bytes > 0)
      this.handle.queue.writeBuffer((buffer as GpuBuffer).handle, offset, data.buffer, data.byteOffset, bytes);
  }

  /**
   * Makes calls after those that are waiting, and once the pipelines are compiled. They get scopes of their own, since
   * the device's scopes will by then belong to a later run.
   */
  private later<Result>(pipelines: readonly Pipeline[], calls: () => Result): Promise<Result> {
    let check: Check | undefined;
    const result = this.waiting.add(async () => {
      await Promise.all(pipelines.map(({ compiled }) => compiled));
      openScopes(this.handle);
      try {
        return calls();
      } finally {
        check = closeScopes(this.handle);
      }
    });
    const refusal = ({ message }: Error): DeviceError => new DeviceError('rejected', message);
    this.checks.push(result.then(() => check, refusal));
    return result;
  }

  private async runInTurn(
    dispatches: readonly GpuDispatch[],
    groups: number,
    reads: readonly Read[],
    onTime?: OnTime,
  ): Promise<ArrayBuffer[]> {
    if (this.lost) throw this.lost;
    checkGroups(groups);
    reads.forEach(checkedRange);
    const compiling = dispatches.map(({ pipeline }) => pipeline).filter(({ handle }) => !handle);
    const submit = (): Collect => this.submit(dispatches, groups, reads, onTime);
    const submitted = this.waiting.isIdle && compiling.length === 0 ? submit() : this.later(compiling, submit);
    const error = firstError([closeScopes(this.handle), ...this.checks.splice(0)]);
    openScopes(this.handle);
    try {
      return await (
        await submitted
      )(error);
    } catch (thrown) {
      // For a pipeline that failed, the scopes have the compiler's own message.
      const cause = await error;
      throw this.lost ?? cause ?? thrown;
    }
  }

  private submit(dispatches: readonly GpuDispatch[], groups: number, reads: readonly Read[], onTime?: OnTime): Collect {
    const failure = this.lost ?? dispatches.find(({ pipeline }) => pipeline.failure)?.pipeline.failure;
    if (failure) return () => Promise.reject(failure);
    const { handle } = this;
    const ranges = reads.map(checkedRange);
    const size = ranges.reduce((sum, [, bytes]) => sum + bytes, 4);
    const timestamps = onTime && this.info.timer ? new Timestamps(handle, dispatches.length) : undefined;
    const readBytes = size + (timestamps?.bytes ?? 0);
    const staging = this.staging.take(readBytes);
    const serial = ++this.serial;
    this.store(this.current, Uint32Array.of(groups, serial), 0);

    const encoder = handle.createCommandEncoder();
    const encode = (pass: GPUComputePassEncoder, dispatch: GpuDispatch): void => {
      const { kernel, items, slots, pipeline, bindGroup } = dispatch;
      if (items * slots * groups === 0) return;
      pass.setPipeline(pipeline.handle!);
      pass.setBindGroup(0, bindGroup);
      pass.dispatchWorkgroups(
        Math.ceil(items / kernel.workgroupSize),
        slots,
        Math.ceil(groups / (kernel.across?.groups ?? 1)),
      );
    };
    if (timestamps) {
      // Only passes can be timed, so each dispatch gets its own.
      dispatches.forEach((dispatch, index) => {
        const pass = encoder.beginComputePass({ timestampWrites: timestamps.writes(index) });
        encode(pass, dispatch);
        pass.end();
      });
      timestamps.copyTo(encoder, staging, size);
    } else {
      const pass = encoder.beginComputePass();
      for (const dispatch of dispatches) encode(pass, dispatch);
      pass.end();
    }
    const starts = [4];
    ranges.forEach(([offset, bytes], index) => {
      encoder.copyBufferToBuffer((reads[index].buffer as GpuBuffer).handle, offset, staging, starts[index], bytes);
      starts.push(starts[index] + bytes);
    });
    encoder.copyBufferToBuffer(this.current.handle, 4, staging, 0, 4);
    handle.queue.submit([encoder.finish()]);

    const mapping = staging.mapAsync(MAP_READ, 0, readBytes).then(
      () => undefined,
      () => new DeviceError('lost', 'the GPU stopped answering'),
    );

    return async (check) => {
      let succeeded = false;
      try {
        const error = await firstError([check, mapping]);
        if (error) throw error;
        const mapped = staging.getMappedRange(0, readBytes);
        if (new Uint32Array(mapped, 0, 1)[0] !== serial)
          throw new DeviceError('rejected', 'the GPU dropped a submission');
        timestamps?.durations(mapped.slice(size)).forEach((milliseconds, index) => onTime?.(index, 0, milliseconds));
        succeeded = true;
        return ranges.map((_, index) => mapped.slice(starts[index], starts[index + 1]));
      } finally {
        this.staging.release(staging, succeeded);
        timestamps?.destroy();
      }
    };
  }
}
