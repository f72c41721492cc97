import { DeviceError, MAX_GRID_SIDE, type DeviceBuffer, type Read, type Workspace } from '../../../runtime/device.js';
import type { Scheduler } from '../../../runtime/scheduler.js';
import type { BoundedNetwork } from '../../bounds/specialise.js';
import { kernel } from '../../device/kernels/library.js';
import type { Saved } from '../tree/subdomain.js';
import { PoolRecord, RecordLayout, type RecordKind } from './record.js';

const FIRST = { bytes: 2 ** 18, entries: 32 } as const;
/** Growing copies the pool, and for a moment needs both. */
const GROWTH = { records: 4, entries: 1.5 } as const;
const MOST_COPY_ITEMS = 2 ** 16;
/** What one read-back may hold. */
const FETCH_BYTES = 2 ** 25;

interface Storage {
  readonly workspace: Workspace;
  readonly buffer: DeviceBuffer;
  readonly records: number;
  readonly entries: number;
  /** The words of a record. */
  readonly stride: number;
}

/**
 * The records of a search's subdomains, on the device. It grows on demand, and when it can grow no more it spills every
 * record to the host.
 */
export class SubdomainPool {
  readonly layout: RecordLayout;
  private storage?: Storage;
  /** By slot. */
  private resident: (PoolRecord | undefined)[] = [];
  private free: number[] = [];
  private tags = 0;
  private lastTurn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly scheduler: Scheduler,
    root: BoundedNetwork,
    kind: RecordKind,
    private mostBytes = Infinity,
  ) {
    this.layout = new RecordLayout(root, kind);
  }

  /** Another one once the pool has grown. */
  get buffer(): DeviceBuffer {
    return this.storage!.buffer;
  }

  get stride(): number {
    return this.storage?.stride ?? this.layout.firstEntry;
  }

  /** One piece of work at a time may make room, add records, and submit what reads and writes them. */
  inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.lastTurn.then(work);
    this.lastTurn = result.catch(() => undefined);
    return result;
  }

  /** In a turn: afterwards there is room for `wanted()` more records of that many entries. A spill raises that need. */
  async makeRoom(wanted: () => number, entries: number): Promise<void> {
    const { maxBufferBytes } = this.scheduler.device.info;
    for (;;) {
      const old = this.storage;
      const used = this.resident.length - this.free.length;
      const needed = Math.max(used + wanted(), this.resident.length);
      if (old && needed <= old.records && entries <= old.entries) return;
      const held = old?.entries ?? FIRST.entries;
      const longest = entries > held ? Math.ceil(GROWTH.entries * entries) : held;
      const stride = this.layout.firstEntry + 2 * longest;
      const fitting = Math.floor(Math.min(this.mostBytes, maxBufferBytes) / (4 * stride));
      if (needed > fitting && this.resident.length > 0) {
        await this.spill();
        continue;
      }
      const ample = !old
        ? Math.ceil(FIRST.bytes / (4 * stride))
        : needed > old.records
          ? GROWTH.records * old.records
          : old.records;
      try {
        return await this.resize(Math.max(needed, Math.min(ample, fitting)), longest, stride);
      } catch (error) {
        if (!(error instanceof DeviceError && error.fault === 'out-of-memory') || this.resident.length === 0)
          throw error;
        this.mostBytes = old!.buffer.bytes;
        await this.spill();
      }
    }
  }

  /** In a turn, after `makeRoom`: a record for a round to write. The caller holds it. */
  add(rows: number, splits: number): PoolRecord {
    const slot = this.free.pop() ?? this.resident.length;
    if (slot >= this.storage!.records) throw new RangeError('the pool has no room');
    this.tags = (this.tags % 0x3fffffff) + 1;
    return (this.resident[slot] = new PoolRecord(slot, this.tags, rows, splits));
  }

  /** As `add`, for duals and bounds from the host. It has no entries. */
  put(saved: Saved): PoolRecord {
    const record = this.add(0, 0);
    this.scheduler.device.write(this.buffer, this.layout.encode(saved, record.tag), 4 * record.slot * this.stride);
    return record;
  }

  isResident(saved: Saved): saved is PoolRecord {
    return saved instanceof PoolRecord && this.resident[saved.slot] === saved;
  }

  retain(saved: Saved): void {
    if (saved instanceof PoolRecord) saved.users++;
  }

  /** Work that has been submitted may still read the slot, since whatever writes it next comes later. */
  release(saved: Saved): void {
    if (!(saved instanceof PoolRecord) || --saved.users > 0 || !this.isResident(saved)) return;
    this.resident[saved.slot] = undefined;
    this.free.push(saved.slot);
    saved.slot = -1;
  }

  /** Afterwards the duals and bounds of all these can be read. */
  async fetch(all: readonly Saved[]): Promise<void> {
    const missing = (): PoolRecord[] =>
      all.filter((saved) => this.isResident(saved)).filter(({ contents }) => !contents);
    if (missing().length > 0) await this.inTurn(() => this.read(missing()));
  }

  dispose(): void {
    this.storage?.workspace.dispose();
    this.storage = undefined;
    this.resident = [];
    this.free = [];
  }

  private async spill(): Promise<void> {
    const records = this.resident.filter((record) => record !== undefined);
    await this.read(records.filter(({ contents }) => !contents));
    for (const record of records) record.slot = -1;
    this.resident = [];
    this.free = [];
  }

  /** Records in adjacent slots are read as one. Their slots are noted first, as they may be released meanwhile. */
  private async read(records: readonly PoolRecord[]): Promise<void> {
    const { buffer, stride, layout } = this;
    const waiting = records.map((record) => ({ record, slot: record.slot })).sort((a, b) => a.slot - b.slot);
    while (waiting.length > 0) {
      const runs: (typeof waiting)[] = [];
      for (const next of waiting.splice(0, Math.ceil(FETCH_BYTES / (4 * stride)))) {
        if (runs.at(-1)?.at(-1)?.slot === next.slot - 1) runs.at(-1)!.push(next);
        else runs.push([next]);
      }
      const reads = runs.map((run): Read => ({
        buffer,
        byteOffset: 4 * stride * run[0].slot,
        bytes: 4 * stride * run.length,
      }));
      (await this.scheduler.device.run([], 0, reads)).forEach((bytes, index) =>
        runs[index].forEach(({ record }, at) => {
          record.contents = layout.decode(new Uint32Array(bytes, 4 * stride * at, stride), record);
        }),
      );
    }
  }

  private async resize(records: number, entries: number, stride: number): Promise<void> {
    const { device } = this.scheduler;
    const old = this.storage;
    const workspace = device.workspace();
    try {
      const buffer = workspace.buffer(4 * records * stride);
      // Even with nothing to copy, a run waits for the work that still uses the old buffer.
      if (old) {
        const count = this.resident.length;
        const slots = Math.ceil(count / MAX_GRID_SIDE) || 1;
        const sizes = {
          items: Math.min(old.stride, MOST_COPY_ITEMS),
          slots,
          records: count,
          words: old.stride,
          stride,
        };
        const copy = workspace.record(kernel('pool/copy'), { ...sizes, old_pool: old.buffer, pool: buffer });
        await device.run([copy], Math.ceil(count / slots));
        old.workspace.dispose();
      }
      this.storage = { workspace, buffer, records, entries, stride };
    } catch (error) {
      workspace.dispose();
      throw error;
    }
  }
}
