import type { Kernel } from './kernel.js';

/**
 * Runs WGSL kernels over a grid of `items` × `slots` × `groups` invocations (x, y, z).
 *
 * Groups must be independent: no invocation reads what one of another group writes in the same `run`. An executor
 * may therefore take one group through all the dispatches before it starts on the next.
 *
 * A `write`, `run` or `dispose` takes effect after every `run` called before it, awaited or not. Runs settle in the
 * order of their calls. One that is called while another is in flight rejects if that one does, so after a failure let
 * all of them settle before trying again.
 */
export interface Device {
  readonly info: DeviceInfo;
  workspace(): Workspace;
  /** The caller may change the data as soon as this returns. */
  write(buffer: DeviceBuffer, data: ArrayBufferView, byteOffset?: number): void;
  /**
   * One submission: runs the dispatches in order, then reads back. Rejects unless all of it took place.
   * A device with `info.timer` tells `onTime` how long each dispatch took.
   */
  run(
    dispatches: readonly Dispatch[],
    groups: number,
    reads?: readonly Read[],
    onTime?: OnTime,
  ): Promise<ArrayBuffer[]>;
  destroy(): void;
}

export interface DeviceInfo {
  readonly executor: 'cpu' | 'gpu';
  readonly name: string;
  /** A GPU driver that runs on the processor. */
  readonly software: boolean;
  readonly maxBufferBytes: number;
  /** How many storage buffers a kernel may have, if there is a limit. It is at least 8. */
  readonly maxStorageBuffers?: number;
  /** Whether invocations run in wide warps, which kernels and workgroups should then be shaped for. */
  readonly warps?: boolean;
  /** How many groups it takes to keep the device busy. */
  readonly parallelGroups: number;
  /**
   * Whether it rounds sums and products to nearest and makes them in the order written, which WGSL does not promise.
   */
  readonly ieee?: boolean;
  /** Whether kernels may `enable subgroups`. */
  readonly subgroups?: boolean;
  /** Why it stands in for a GPU that was tried first. */
  readonly fallback?: string;
  /** How it times dispatches, if it can. */
  readonly timer?: 'threads' | 'timestamps';
}

/** What the dispatch of that index took on one thread, over all its groups. A GPU is thread 0. */
export type OnTime = (dispatch: number, thread: number, milliseconds: number) => void;

/** Owns buffers and recorded dispatches, and frees them together. */
export interface Workspace {
  /** A buffer of zeros of that many bytes, or a copy of the data. */
  buffer(content: number | ArrayBufferView): DeviceBuffer;
  record(kernel: Kernel, args: Arguments): Dispatch;
  dispose(): void;
}

export interface DeviceBuffer {
  readonly bytes: number;
}

/**
 * The kernel's storage buffers and the members of its `Params`, by name; others are ignored.
 * `items` and `slots` (1 if absent) also size the grid.
 */
export interface Arguments {
  readonly items: number;
  readonly slots?: number;
  readonly [name: string]: number | DeviceBuffer | undefined;
}

export interface Dispatch {
  readonly kernel: Kernel;
  readonly items: number;
  readonly slots: number;
  /** On a device with `info.warps`: what runs in its place if there are fewer groups than `below`. */
  readonly forFewGroups?: { readonly below: number; readonly dispatch: Dispatch };
}

export const dispatchFor = (dispatch: Dispatch, groups: number): Dispatch =>
  dispatch.forFewGroups && groups < dispatch.forFewGroups.below ? dispatch.forFewGroups.dispatch : dispatch;

export interface Read {
  readonly buffer: DeviceBuffer;
  readonly byteOffset?: number;
  readonly bytes?: number;
}

/** WebGPU's limit on a grid's slots and groups. */
export const MAX_GRID_SIDE = 65535;

export type DeviceFault = 'unavailable' | 'lost' | 'rejected' | 'out-of-memory' | 'faulty';

/** The device could not do what was asked. Nothing that it returned for that work may be used. */
export class DeviceError extends Error {
  override readonly name = 'DeviceError';

  constructor(
    readonly fault: DeviceFault,
    message: string,
  ) {
    super(message);
  }
}

/** The byte range that a read or write covers, checked against its buffer. */
export function checkedRange({ buffer, byteOffset = 0, bytes = buffer.bytes - byteOffset }: Read): [number, number] {
  if (byteOffset < 0 || bytes < 0 || byteOffset + bytes > buffer.bytes || byteOffset % 4 || bytes % 4) {
    throw new RangeError(`${bytes} bytes at ${byteOffset} do not fit a buffer of ${buffer.bytes}`);
  }
  return [byteOffset, bytes];
}
