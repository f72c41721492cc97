import { checkedRange, dispatchFor } from './device.js';
import type { Device, DeviceBuffer, DeviceInfo, Dispatch, OnTime, Read, Workspace } from './device.js';
import { RunsInFlight, Sequence } from './ordering.js';

/** What the host asks of a device, which does not depend on how fast the device is. */
export interface Traffic {
  submissions: number;
  dispatches: number;
  /** Submissions that read something back. */
  readBacks: number;
  bytesWritten: number;
  bytesRead: number;
}

export interface KernelProfile {
  readonly name: string;
  calls: number;
  /** Summed over the threads. */
  seconds: number;
  /** A GPU is one thread. */
  threadSeconds: number[];
}

export interface Profile {
  /** With `submissions` the device has no timer: each dispatch was submitted alone, and its time includes that. */
  readonly timer: 'threads' | 'timestamps' | 'submissions';
  /** The slowest first. */
  readonly kernels: readonly KernelProfile[];
  /** The time during which some submission was under way, and the rest. */
  readonly deviceSeconds: number;
  readonly hostSeconds: number;
  readonly total: Traffic;
  readonly perSubmission: Omit<Traffic, 'submissions'>;
  /** Events that the trace had no room for. The sums include them. */
  readonly droppedEvents: number;
  /** For the later half or more of a search's subdomains, when its batches are fullest. Absent after a short search. */
  readonly perSubdomain?: SubdomainCosts;
}

/** The means over so many subdomains. */
export interface SubdomainCosts {
  readonly subdomains: number;
  readonly hostSeconds: number;
  readonly kernelSeconds: number;
  readonly bytesWritten: number;
  readonly bytesRead: number;
}

interface TraceEvent {
  readonly name: string;
  /** 0 for submissions, then the threads. */
  readonly track: number;
  readonly start: number;
  readonly milliseconds: number;
  readonly args?: object;
}

/** About 20 MB of JSON. */
const MAX_EVENTS = 200_000;

/** A device that passes all work on to another, and counts and times it. */
export class Profiler implements Device {
  readonly info: DeviceInfo;
  private readonly kernels = new Map<string, KernelProfile>();
  private readonly total: Traffic = { submissions: 0, dispatches: 0, readBacks: 0, bytesWritten: 0, bytesRead: 0 };
  private readonly events: TraceEvent[] = [];
  private droppedEvents = 0;
  private writtenEarlier = 0;
  private busyMs = 0;
  private busyUntil = 0;
  /** Without a timer a run becomes several, and no later call may get in between them. */
  private readonly sequence = new Sequence();
  private readonly runs = new RunsInFlight();

  constructor(
    private readonly device: Device,
    private readonly start = performance.now(),
    private readonly maxEvents = MAX_EVENTS,
  ) {
    this.info = device.info;
  }

  workspace(): Workspace {
    const workspace = this.device.workspace();
    const buffer = (content: number | ArrayBufferView): DeviceBuffer => {
      const created = workspace.buffer(content);
      if (typeof content !== 'number') this.total.bytesWritten += content.byteLength;
      return created;
    };
    return { ...workspace, buffer, dispose: () => this.sequence.perform(() => workspace.dispose()) };
  }

  write(buffer: DeviceBuffer, data: ArrayBufferView, byteOffset?: number): void {
    checkedRange({ buffer, byteOffset, bytes: data.byteLength });
    this.sequence.performWith(data, (kept) => this.device.write(buffer, kept, byteOffset));
    this.total.bytesWritten += data.byteLength;
  }

  async run(
    dispatches: readonly Dispatch[],
    groups: number,
    reads: readonly Read[] = [],
    onTime?: OnTime,
  ): Promise<ArrayBuffer[]> {
    const { total } = this;
    const bytesWritten = total.bytesWritten - this.writtenEarlier;
    this.writtenEarlier = total.bytesWritten;
    const places = dispatches.flatMap(({ items, slots }, place) => (items * slots * groups === 0 ? [] : [place]));
    const working = places.map((place) => dispatchFor(dispatches[place], groups));
    const times: Parameters<OnTime>[] = [];
    const submitted = performance.now();
    const results = await this.timed(working, groups, reads, (...time) => times.push(time));

    // Submissions that overlap on the host still take turns on the device.
    const start = Math.max(submitted, this.busyUntil);
    this.busyUntil = performance.now();
    this.busyMs += this.busyUntil - start;
    const bytesRead = results.reduce((sum, { byteLength }) => sum + byteLength, 0);
    total.submissions++;
    total.dispatches += working.length;
    total.readBacks += reads.length > 0 ? 1 : 0;
    total.bytesRead += bytesRead;
    const args = { dispatches: working.length, groups, bytesWritten, bytesRead };
    this.log({ name: 'submission', track: 0, start, milliseconds: this.busyUntil - start, args });

    for (const { kernel } of working) this.entry(kernel.name).calls++;
    const clocks: number[] = [];
    for (const [dispatch, thread, milliseconds] of times) {
      onTime?.(places[dispatch], thread, milliseconds);
      const entry = this.entry(working[dispatch].kernel.name);
      while (entry.threadSeconds.length <= thread) entry.threadSeconds.push(0);
      entry.threadSeconds[thread] += milliseconds / 1000;
      entry.seconds += milliseconds / 1000;
      clocks[thread] ??= start;
      this.log({ name: entry.name, track: thread + 1, start: clocks[thread], milliseconds });
      clocks[thread] += milliseconds;
    }
    return results;
  }

  destroy(): void {
    this.device.destroy();
  }

  /** The sums so far. Unlike `summary` it copies nothing, so it adds little to the host's time between rounds. */
  sums(): Omit<SubdomainCosts, 'subdomains'> {
    let kernelSeconds = 0;
    for (const { seconds } of this.kernels.values()) kernelSeconds += seconds;
    const { bytesWritten, bytesRead } = this.total;
    return { hostSeconds: this.hostSeconds(), kernelSeconds, bytesWritten, bytesRead };
  }

  summary(): Profile {
    const { total } = this;
    const mean = (count: number): number => count / Math.max(1, total.submissions);
    return {
      timer: this.info.timer ?? 'submissions',
      kernels: structuredClone([...this.kernels.values()]).sort((a, b) => b.seconds - a.seconds),
      deviceSeconds: this.busyMs / 1000,
      hostSeconds: this.hostSeconds(),
      total: { ...total },
      perSubmission: {
        dispatches: mean(total.dispatches),
        readBacks: mean(total.readBacks),
        bytesWritten: mean(total.bytesWritten),
        bytesRead: mean(total.bytesRead),
      },
      droppedEvents: this.droppedEvents,
    };
  }

  /** JSON in Chrome's trace format. A thread's dispatches are laid end to end from the start of their submission. */
  trace(): string {
    const microseconds = (milliseconds: number): number => Math.round(milliseconds * 1e6) / 1000;
    const label = (track: number): string =>
      track === 0 ? 'submissions' : this.info.executor === 'gpu' ? 'GPU' : `thread ${track - 1}`;
    const tracks = [...new Set(this.events.map(({ track }) => track))];
    const names = tracks.map((tid) => ({ name: 'thread_name', ph: 'M', pid: 0, tid, args: { name: label(tid) } }));
    const spans = this.events.map(({ name, track, start, milliseconds, args }) => ({
      name,
      ph: 'X',
      pid: 0,
      tid: track,
      ts: microseconds(start - this.start),
      dur: microseconds(milliseconds),
      args,
    }));
    const otherData = { device: this.info.name, droppedEvents: this.droppedEvents };
    return JSON.stringify({ traceEvents: [...names, ...spans], otherData });
  }

  private hostSeconds(): number {
    return (performance.now() - this.start - this.busyMs) / 1000;
  }

  private timed(
    dispatches: readonly Dispatch[],
    groups: number,
    reads: readonly Read[],
    onTime: OnTime,
  ): Promise<ArrayBuffer[]> {
    if (this.info.timer) return this.device.run(dispatches, groups, reads, onTime);
    const results = this.sequence.add(async () => {
      for (const [index, dispatch] of dispatches.entries()) {
        const start = performance.now();
        await this.device.run([dispatch], groups);
        onTime(index, 0, performance.now() - start);
      }
      return this.device.run([], groups, reads);
    });
    return this.runs.add(results);
  }

  private entry(name: string): KernelProfile {
    if (!this.kernels.has(name)) this.kernels.set(name, { name, calls: 0, seconds: 0, threadSeconds: [] });
    return this.kernels.get(name)!;
  }

  private log(event: TraceEvent): void {
    if (this.events.length < this.maxEvents) this.events.push(event);
    else this.droppedEvents++;
  }
}
