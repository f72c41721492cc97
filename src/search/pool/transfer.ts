import type { DeviceBuffer, Dispatch, Read, Workspace } from '../../../runtime/device.js';
import { DeviceError } from '../../../runtime/device.js';
import type { Lanes } from '../../bounds/lanes.js';
import { CAP, groupsFor, LANES, QUADS } from '../../device/layout/buffers.js';
import type { Saved, Subdomain } from '../tree/subdomain.js';
import type { PoolRecord } from './record.js';
import type { SubdomainPool } from './subdomain-pool.js';

/** A subdomain to bound. */
export interface Job extends Pick<Subdomain, 'disjunct' | 'path' | 'cuts' | 'saved' | 'bound'> {
  /** For a round of trials: at least one ReLU to split. A trial narrows no intermediate bound. */
  readonly trials?: readonly { readonly unit: number }[];
}

/** A round of trials gives a job a lane for either child of each, the one at z <= 0 first. */
export const lanesPerJob = (trials = 0): number => 2 * trials || 1;

/** The jobs of one round, once they are on the device. */
export interface Loaded {
  readonly unpack: Dispatch[];
  readonly pack: Dispatch[];
  /** The records that `pack` writes, by lane. */
  readonly records: PoolRecord[];
  readonly tags: Read;
  /** Throws unless every lane started from the record that was meant, given what `tags` read. */
  confirm(tags: ArrayBuffer): void;
}

/** `Job` and `Step` of shaders/pool/record.part.wgsl, and the flags of a code. */
const JobField = { source: 0, destination: 1, tag: 2, firstStep: 3, steps: 4, shortfall: 5, trial: 6 } as const;
const JOB_WORDS = 7;
const Flag = { negative: 1 << 31, nonlinear: 1 << 30, noMultiplier: 1 << 29, cut: 1 << 28 } as const;
/** No destination, or no trial. */
const NONE = -1;
const FIRST_STEPS_PER_LANE = 8;

/** Moves subdomains between a pool and a batch of lanes. The host sends only what sets each apart from its record. */
export class Transfer {
  private readonly jobs: Int32Array;
  private readonly jobValues: Float32Array;
  private readonly buffers: Readonly<Record<'jobs' | 'tags', DeviceBuffer>>;
  private steps = new Int32Array(0);
  private stepValues = new Float32Array(0);
  private stepCount = 0;
  private stepBuffer?: DeviceBuffer;
  private recorded?: { pool: DeviceBuffer; steps: DeviceBuffer; unpack: Dispatch[]; pack: Dispatch[] };
  private readonly unitNeurons: Int32Array;
  private readonly isNonlinear: Uint8Array;

  /** `clipped` is the box to store in place of the lanes' own. */
  constructor(
    private readonly lanes: Lanes,
    private readonly pool: SubdomainPool,
    private readonly clipped?: DeviceBuffer,
    private readonly trials = 0,
  ) {
    const count = lanes.shape.groups * LANES;
    if (lanes.intermediate.shared === pool.layout.kind.ownBounds) throw new TypeError('the pool has other records');
    this.jobs = new Int32Array(count * JOB_WORDS);
    this.jobValues = new Float32Array(this.jobs.buffer);
    this.buffers = { jobs: lanes.rows(JOB_WORDS), tags: lanes.rows(1) };
    this.unitNeurons = lanes.network.unitNeurons();
    this.isNonlinear = lanes.network.nonlinearMask();
    this.reserveSteps(count * FIRST_STEPS_PER_LANE);
  }

  /** In a turn of the pool. Records are added to `held`: those put there for this round, and with `keeps` its results. */
  async load(jobs: readonly Job[], keeps: boolean, held: Saved[]): Promise<Loaded> {
    const { pool, lanes, buffers, jobs: words } = this;
    const absent = (): number => jobs.reduce((count, { saved }) => (pool.isResident(saved) ? count : count + 1), 0);
    const entries = keeps
      ? jobs.reduce((most, job) => Math.max(most, job.disjunct.rows.length + job.path.length), 0)
      : 0;
    await pool.makeRoom(() => absent() + (keeps ? jobs.length : 0), entries);

    const each = lanesPerJob(this.trials);
    const groups = groupsFor(jobs.length * each);
    const expected = new Int32Array(jobs.length);
    const records: PoolRecord[] = [];
    const copies = new Map<Saved | undefined, PoolRecord>();
    this.stepCount = 0;
    jobs.forEach((job, index) => {
      const source = pool.isResident(job.saved) ? job.saved : this.copyOf(job.saved, copies, held);
      expected[index] = source.tag;
      if (keeps) held.push((records[index] = pool.add(job.disjunct.rows.length, job.path.length)));
      this.setJob(index * each * JOB_WORDS, job, source, keeps ? records[index] : undefined);
    });
    // Spare lanes repeat a subdomain, which adds no work to their block.
    for (let at = jobs.length * each * JOB_WORDS; at < groups * LANES * JOB_WORDS; at += JOB_WORDS)
      words.copyWithin(at, at - JOB_WORDS, at)[at + JobField.destination] = NONE;

    const { unpack, pack, steps } = this.dispatches(lanes.workspace);
    lanes.device.write(buffers.jobs, words.subarray(0, groups * LANES * JOB_WORDS));
    lanes.device.write(steps, this.steps.subarray(0, 2 * this.stepCount));
    const confirm = (read: ArrayBuffer): void => confirmTags(new Int32Array(read), expected, each);
    return { unpack, pack: keeps ? pack : [], records, tags: lanes.part(buffers.tags, groups), confirm };
  }

  private setJob(first: number, job: Job, source: PoolRecord, destination?: PoolRecord): void {
    const { jobs: words, jobValues, stepCount } = this;
    const { bound, trials } = job;
    const { stride } = this.pool;
    this.addSteps(job, source);
    for (let lane = 0, at = first; lane < lanesPerJob(this.trials); lane++, at += JOB_WORDS) {
      words[at + JobField.source] = source.slot * stride;
      words[at + JobField.destination] = destination ? destination.slot * stride : NONE;
      words[at + JobField.tag] = destination ? destination.tag : 0;
      words[at + JobField.firstStep] = stepCount;
      words[at + JobField.steps] = this.stepCount - stepCount;
      jobValues[at + JobField.shortfall] = bound > -CAP && bound < 0 ? -bound : 0;
      const unit = trials ? trials[Math.min(lane >> 1, trials.length - 1)].unit : NONE;
      words[at + JobField.trial] = trials ? this.codeOf(lane & 1 ? unit + 1 : -unit - 1) : NONE;
    }
  }

  /** Subdomains with nothing saved, such as the disjuncts' whole boxes, share one copy. */
  private copyOf(saved: Saved, copies: Map<Saved | undefined, PoolRecord>, held: Saved[]): PoolRecord {
    const key = saved.duals.slopes.length > 0 || saved.duals.coefficients || saved.neuronBounds ? saved : undefined;
    if (!copies.has(key)) {
      copies.set(key, this.pool.put(saved));
      held.push(copies.get(key)!);
    }
    return copies.get(key)!;
  }

  private addSteps({ disjunct: { rows }, path, cuts, saved }: Job, source: PoolRecord): void {
    const added = path.length - source.splits;
    const given = source === saved ? undefined : saved.duals;
    this.reserveSteps(this.stepCount + rows.length + 2 * added + cuts.length);
    if (given)
      rows.forEach((row, at) => this.setStep(this.stepCount++, this.lanes.network.units + row, given.weights[at]));
    const offset = this.stepCount - source.splits - 1;
    this.stepCount += added;
    for (let own = path; own.length > source.splits; own = own.rest!) {
      const unit = Math.abs(own.last) - 1;
      this.setStep(offset + own.length, this.codeOf(own.last), given?.multipliers[own.length - 1] ?? 0);
      if (this.pool.layout.kind.ownBounds && !this.isNonlinear[unit])
        this.setStep(this.stepCount++, Flag.cut | (2 * this.unitNeurons[unit] + (own.last < 0 ? 1 : 0)), 0);
    }
    for (let at = 0; at < cuts.length; at++) this.setStep(this.stepCount++, Flag.cut | cuts[at].limit, cuts[at].value);
  }

  private codeOf(split: number): number {
    const unit = Math.abs(split) - 1;
    if (this.isNonlinear[unit]) return unit | Flag.nonlinear;
    return unit | (split < 0 ? Flag.negative : 0) | (this.pool.layout.kind.planet ? Flag.noMultiplier : 0);
  }

  private setStep(index: number, code: number, value: number): void {
    this.steps[2 * index] = code;
    this.stepValues[2 * index + 1] = value;
  }

  private reserveSteps(count: number): void {
    if (2 * count <= this.steps.length) return;
    const steps = new Int32Array(4 * count);
    steps.set(this.steps);
    this.steps = steps;
    this.stepValues = new Float32Array(steps.buffer);
  }

  /** They are recorded anew when the pool or the list of steps has outgrown its buffer. */
  private dispatches(workspace: Workspace): NonNullable<Transfer['recorded']> {
    const { lanes, pool, clipped, recorded } = this;
    if (this.stepBuffer?.bytes !== this.steps.byteLength) this.stepBuffer = workspace.buffer(this.steps.byteLength);
    if (recorded?.pool === pool.buffer && recorded.steps === this.stepBuffer) return recorded;
    const { inputs, neurons } = lanes.network;
    const { kind, dualWords, firstBound, firstEntry } = pool.layout;
    const bound = { pool: pool.buffer, steps: this.stepBuffer };
    const settings = {
      ...this.buffers,
      ...bound,
      first_bound: firstBound,
      first_entry: firstEntry,
      clipped: clipped ?? this.buffers.tags,
      clipped_inputs: clipped ? inputs : 0,
    };
    const record = (name: string, items: number): Dispatch[] =>
      items > 0 ? [lanes.record(`pool/${name}`, items, settings, { PLANET: kind.planet })] : [];
    const boundItems = kind.ownBounds ? neurons * QUADS : 0;
    return (this.recorded = {
      ...bound,
      unpack: [
        ...record('unpack-duals', Math.ceil(lanes.weights.dualCount / 4) * QUADS),
        ...record('unpack-bounds', boundItems),
        ...record('unpack-splits', LANES),
      ],
      pack: [
        ...record('pack-duals', dualWords * QUADS),
        ...record('pack-bounds', boundItems),
        ...record('pack-splits', LANES),
      ],
    });
  }
}

function confirmTags(tags: Int32Array, expected: Int32Array, each: number): void {
  for (let job = 0, lane = 0; job < expected.length; job++)
    for (let left = each; left > 0; left--)
      if (tags[lane++] !== expected[job])
        throw new DeviceError('faulty', 'the device bounded another subdomain than it was given');
}
