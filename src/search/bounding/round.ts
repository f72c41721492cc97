import type { Dispatch, Read, Workspace } from '../../../runtime/device.js';
import type { Scheduler, Submitted } from '../../../runtime/scheduler.js';
import type { PrimalCheck } from '../../attack/primal-check.js';
import { BackwardPass, type Ascent } from '../../bounds/backward-pass.js';
import type { DeviceNetwork } from '../../bounds/device-network.js';
import { HullPass, type HullWeights } from '../../bounds/hull.js';
import { Lanes } from '../../bounds/lanes.js';
import { groupsFor, LANES, laneStart, structLaneStart } from '../../device/layout/buffers.js';
import { PoolRecord } from '../pool/record.js';
import type { SubdomainPool } from '../pool/subdomain-pool.js';
import { lanesPerJob, Transfer, type Job, type Loaded } from '../pool/transfer.js';
import { certificateOf, type Evidence } from '../tree/evidence.js';
import type { Decision, Saved, Subdomain } from '../tree/subdomain.js';
import type { BranchingRule, RecordedRule } from './branching-rule.js';
import { UnstableCounts } from './unstable-counts.js';

/** Takes the steps of an ascent in place of Adam. */
export interface Stepper {
  readonly bytesPerGroup: number;
  record(lanes: Lanes, pass: BackwardPass, ascent: Ascent): Dispatch[][];
}

export interface RoundPlan {
  readonly rule: BranchingRule;
  readonly ascent: Ascent;
  /** How often the ascent runs on whole boxes, which have no parent's duals to go on from. Once by default. */
  readonly firstAscents?: number;
  readonly stepper?: Stepper;
  /** Whether the duals are those of the Planet decomposition. */
  readonly planet?: boolean;
  /** Makes it a round of that many trials for each job. */
  readonly trials?: number;
  /** Looks for a counterexample at each lane's relaxed minimiser. */
  readonly primalCheck?: typeof PrimalCheck;
}

export interface RoundOptions {
  /** The pool's records that the round makes are added to this, for the caller to release. */
  readonly held: Saved[];
  /** Whether the results have `saved`, `primals` and `minimiser`. */
  readonly keeps?: boolean;
  readonly readsPrimals?: boolean;
  readonly readsMinimisers?: boolean;
  /** Given for lanes that share the root's box, their bounds are raised by the first layer's hulls. */
  readonly hull?: HullWeights;
  /** The primals of subdomains that have been optimised already, for a round without iterations. */
  readonly primals?: readonly Float32Array[];
}

/** A round's results, which are unpacked only as far as they are asked for. */
export interface RoundResults {
  readonly candidates: readonly Float32Array[];
  /** It holds in real arithmetic, and is −CAP if there is none. */
  lower(lane: number): number;
  allowance(lane: number): number;
  /** The part of `lower` that is owed to the hulls. */
  rise(lane: number): number;
  saved(lane: number): Saved;
  decision(lane: number): Decision;
  /** For a lane that was given a whole subdomain. */
  evidence(lane: number): Evidence;
  /** With a primal check: the disjunct's largest constraint at the relaxed minimiser's input, in plain f32. */
  loss(lane: number): number;
  minimiser(lane: number): Float32Array;
  /** Each unit's pre-activation at the relaxed minimiser, averaged over the last iterations. */
  primals(lane: number): Float32Array;
}

/**
 * One recorded round of the search: unpack a batch of subdomains, optimise and bound them, choose their splits, check
 * their minimisers and pack them. Runs may overlap, since a device takes them in order.
 */
export class Round {
  private readonly lanes: Lanes;
  private readonly transfer: Transfer;
  private readonly rule: RecordedRule;
  private readonly counts?: UnstableCounts;
  private readonly unitNeurons: Int32Array;
  private readonly pass: BackwardPass;
  private readonly ascent: Dispatch[][];
  private readonly bound: Dispatch[];
  private hullPass?: HullPass;
  private usedHulls = false;
  /** A run has one to itself, so that its points can still be fetched while the next is under way. */
  private readonly idleChecks: PrimalCheck[] = [];

  constructor(
    workspace: Workspace,
    weights: DeviceNetwork,
    groups: number,
    private readonly plan: RoundPlan,
    private readonly pool: SubdomainPool,
  ) {
    const intermediate = plan.rule.intermediateFor(workspace, groups);
    const lanes = new Lanes(workspace, weights, intermediate, { groups, optimised: true });
    const pass = new BackwardPass(lanes, { objective: 'disjunct', planet: plan.planet });
    this.lanes = lanes;
    this.pass = pass;
    this.unitNeurons = weights.network.unitNeurons();
    this.rule = plan.rule.record(lanes);
    this.transfer = new Transfer(lanes, pool, this.rule.clipped, plan.trials);
    this.counts = intermediate.shared || plan.trials ? undefined : new UnstableCounts(lanes);
    this.ascent = plan.stepper?.record(lanes, pass, plan.ascent) ?? pass.ascend(plan.ascent);
    this.bound = [...pass.bound(), ...(this.counts ? [this.counts.dispatch] : [])];
  }

  static bytesPerGroup(weights: DeviceNetwork, { rule, stepper, primalCheck }: RoundPlan): number {
    const own = Lanes.bytesPerBlock(weights, true) + 2 * (primalCheck?.bytesPerGroup(weights.network.inputs) ?? 0);
    const hull = rule.ownBounds ? 0 : HullPass.bytesPerBlock(weights.network);
    return own + hull + rule.bytesPerGroup + (stepper?.bytesPerGroup ?? 0);
  }

  async run(scheduler: Scheduler, jobs: readonly Job[], options: RoundOptions): Promise<RoundResults> {
    const { lanes, rule, counts, plan } = this;
    const check = plan.primalCheck && (this.idleChecks.pop() ?? new plan.primalCheck(lanes));
    const { loaded, submitted } = await this.pool.inTurn(() => this.submit(scheduler, jobs, options, check));
    const [tags, ...reads] = await submitted.results;
    loaded.confirm(tags);
    const [bounds, rises, unstable, primals, losses, points, ...decided] = reads.map(
      (bytes) => new Float32Array(bytes),
    );
    const candidates = (await check?.candidates(losses, jobs.length)) ?? [];
    if (check) this.idleChecks.push(check);

    const { records } = loaded;
    if (counts) records.forEach((record, lane) => (record.unstable = counts.mostIn(unstable, lane)));
    const lower = (lane: number): number => bounds[structLaneStart(lane, 1, 2)];
    const allowance = (lane: number): number => bounds[structLaneStart(lane, 1, 2) + 4];
    const { inputs, units } = lanes.network;
    return {
      candidates,
      lower,
      allowance,
      rise: (lane) => rises[lane] ?? 0,
      saved: (lane) => records[lane],
      decision: (lane) => rule.decide(decided, lane, allowance(lane)),
      evidence: (lane) => ({
        about: jobs[lane] as Subdomain,
        lower: lower(lane),
        isEmpty: counts?.mostIn(unstable, lane) === -1,
        certificate: () => certificateOf(this.unitNeurons, jobs[lane].path, records[lane].duals),
      }),
      loss: (lane) => losses[structLaneStart(lane, 1, 2)],
      minimiser: (lane) => laneIn(points, lane, inputs, inputs),
      primals: (lane) => laneIn(primals, lane, lanes.weights.dualCount, units),
    };
  }

  private async submit(
    scheduler: Scheduler,
    jobs: readonly Job[],
    { held, keeps = false, readsPrimals, readsMinimisers, primals, hull }: RoundOptions,
    check?: PrimalCheck,
  ): Promise<{ loaded: Loaded; submitted: Submitted }> {
    const { lanes, rule } = this;
    const groups = groupsFor(jobs.length * lanesPerJob(this.plan.trials));
    const loaded = await this.transfer.load(jobs, keeps, held);
    if (primals) writePrimals(lanes, primals);
    const hullPass = hull && (this.hullPass ??= new HullPass(lanes, this.pass, hull));
    if (this.usedHulls && !hullPass) this.hullPass!.clearRises();
    this.usedHulls = hullPass !== undefined;
    const { firstAscents = 1 } = this.plan;
    const ascents = firstAscents > 1 && jobs.every(({ path }) => path.length === 0) ? firstAscents : 1;
    const stages = [
      loaded.unpack,
      ...rule.before(this.counts ? jobs.reduce((most, { saved }) => Math.max(most, unstableOf(saved)), 0) : 0),
      ...Array.from({ length: ascents }, () => this.ascent).flat(),
      this.bound,
      check?.start ?? [],
      hullPass?.dispatches ?? [],
      ...rule.after,
      check?.evaluate ?? [],
      loaded.pack,
    ];
    const nothing: Read = lanes.part(lanes.buffers.bounds, 0);
    const reads = [
      loaded.tags,
      lanes.part(lanes.buffers.bounds, groups),
      hullPass?.rises(groups) ?? nothing,
      this.counts?.read(groups) ?? nothing,
      readsPrimals ? lanes.part(lanes.buffers.primals, groups) : nothing,
      check?.bestLosses(groups) ?? nothing,
      check && readsMinimisers ? check.allPoints(groups) : nothing,
      ...rule.reads(groups),
    ];
    return { loaded, submitted: await scheduler.submit(stages, groups, reads) };
  }
}

/** The most unstable ReLUs in any one layer, as far as that is known. */
export const unstableOf = (saved: Saved): number =>
  (saved instanceof PoolRecord ? saved.unstable : undefined) ?? Infinity;

/** A lane's first `count` numbers, from what was read of a buffer with `rows` for each. */
function laneIn(contents: Float32Array, lane: number, rows: number, count: number): Float32Array {
  const first = laneStart(lane, rows);
  const own = new Float32Array(count);
  for (let row = 0; row < count; row++) own[row] = contents[first + row * LANES];
  return own;
}

/** Gives each lane its units' pre-activations at the relaxed minimiser. */
export function writePrimals({ device, buffers, weights }: Lanes, primals: readonly Float32Array[]): void {
  const staged = new Float32Array(groupsFor(primals.length) * LANES * weights.dualCount);
  primals.forEach((own, lane) => {
    const first = laneStart(lane, weights.dualCount);
    for (let unit = 0; unit < own.length; unit++) staged[first + unit * LANES] = own[unit];
  });
  device.write(buffers.primals, staged);
}
