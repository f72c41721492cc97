import type { Dispatch, Workspace } from '../../runtime/device.js';
import type { Scheduler } from '../../runtime/scheduler.js';
import type { DeviceNetwork } from '../bounds/device-network.js';
import { ADAPTIVE, boundOf, Lanes, type LaneBound } from '../bounds/lanes.js';
import { BLOCK_WORDS, BlockField, CAP, groupsFor, LANES, laneStart } from '../bounds/layout.js';
import { Pass, type Ascent } from '../bounds/pass.js';
import { decodeSlope, encodeSlope } from '../proof/certificate.js';
import type { BranchingRule, Decision, RecordedRule } from './branching.js';
import { Descent, lossOf, type DescentPlan } from './descent.js';
import type { SavedDuals, Subdomain } from './subdomain.js';

export interface RoundPlan {
  readonly rule: BranchingRule;
  readonly ascent: Ascent;
  /** Whether the duals are those of the Planet decomposition. */
  readonly planet?: boolean;
  /** Looks for a counterexample from each lane's relaxed minimiser. */
  readonly probe: DescentPlan;
}

/** A round's results, which are unpacked only as far as they are asked for. */
export interface RoundResults {
  readonly candidates: readonly Float32Array[];
  bound(lane: number): LaneBound;
  duals(lane: number): SavedDuals;
  decision(lane: number): Decision;
  /** The clause's largest constraint at the relaxed minimiser's input: an upper bound, in plain f32. */
  loss(lane: number): number;
}

const SLOPE_OF_BYTE = Float32Array.from({ length: 256 }, (_, byte) =>
  decodeSlope(byte) < 0 ? ADAPTIVE : decodeSlope(byte),
);

/** One recorded round of the search: optimise a batch of subdomains, bound them, choose their splits and probe them. */
export class Round {
  private readonly lanes: Lanes;
  private readonly planet: boolean;
  private readonly rule: RecordedRule;
  private readonly probe: Descent;
  private readonly stages: Dispatch[][];
  private readonly duals: Float32Array;
  private readonly phases: Float32Array;
  /** By unit: the dual variable that is its multiplier once it is split. */
  private readonly multiplierOf: Int32Array;

  constructor(workspace: Workspace, weights: DeviceNetwork, groups: number, plan: RoundPlan) {
    const lanes = new Lanes(workspace, weights, plan.rule.rangesFor(workspace, groups), { groups, optimised: true });
    const pass = new Pass(lanes, { objective: 'clause', planet: plan.planet });
    this.lanes = lanes;
    this.planet = plan.planet ?? false;
    this.rule = plan.rule.record(lanes, pass);
    this.probe = new Descent(lanes, 'clause', plan.probe);
    this.stages = [
      ...this.rule.before,
      ...pass.ascend(plan.ascent),
      [...pass.bound(), this.probe.start],
      ...this.rule.after,
      ...this.probe.stages,
    ];
    this.duals = new Float32Array(lanes.buffers.duals.bytes / 4);
    this.multiplierOf = Int32Array.from(
      weights.network.curveMask(),
      (isCurve, unit) => unit + isCurve * weights.betaOffset,
    );
    this.phases = new Float32Array(this.duals.length);
  }

  static bytesPerGroup(weights: DeviceNetwork, { rule }: RoundPlan): number {
    return Lanes.bytesPerBlock(weights, true) + Descent.bytesPerGroup(weights.network.inputs) + rule.bytesPerGroup;
  }

  async run(scheduler: Scheduler, subdomains: readonly Subdomain[]): Promise<RoundResults> {
    const { lanes, rule, probe } = this;
    const groups = groupsFor(subdomains.length);
    this.upload(subdomains, groups);
    rule.upload(subdomains);
    const reads = [
      lanes.part(lanes.buffers.bounds, groups),
      lanes.part(lanes.buffers.duals, groups),
      probe.standings(groups),
    ];
    const results = await scheduler.run(this.stages, groups, [...reads, ...rule.reads(groups)]);
    const [bounds, duals, standings, ...ruleResults] = results.map((bytes) => new Float32Array(bytes));
    return {
      candidates: await probe.candidates(standings, subdomains.length),
      loss: (lane) => lossOf(standings, lane),
      bound: (lane) => boundOf(bounds, lane),
      duals: (lane) => this.savedDuals(duals, lane, subdomains[lane]),
      decision: (lane) => rule.decide(ruleResults, lane, boundOf(bounds, lane).allowance),
    };
  }

  /** After `run`, for its first lanes: the relaxed minimiser's input, and its average pre-activation of each unit. */
  async primals(count: number): Promise<{ input: Float32Array; units: Float32Array }[]> {
    const { device, buffers, weights, network } = this.lanes;
    const inputs = await this.probe.bestPoints(Array.from({ length: count }, (_, lane) => lane));
    const primals = new Float32Array(
      (await device.run([], 0, [this.lanes.part(buffers.primals, groupsFor(count))]))[0],
    );
    const unitsOf = (first: number): Float32Array =>
      new Float32Array(network.units).map((_, unit) => primals[first + unit * LANES]);
    return inputs.map((input, lane) => ({ input, units: unitsOf(laneStart(lane, weights.dualCount)) }));
  }

  private upload(subdomains: readonly Subdomain[], groups: number): void {
    const { device, buffers, weights, network } = this.lanes;
    const used = groups * LANES * weights.dualCount;
    const duals = this.duals.subarray(0, used).fill(ADAPTIVE);
    const phases = this.phases.subarray(0, used).fill(0);
    const blocks = new Float32Array(groups * BLOCK_WORDS);
    subdomains.forEach(
      ({ goal, bound, splits, duals: { slopes, multipliers, coefficients, weights: gamma } }, lane) => {
        const first = laneStart(lane, weights.dualCount);
        if (bound > -CAP && bound < 0)
          blocks[Math.floor(lane / LANES) * BLOCK_WORDS + BlockField.shortfall + (lane % LANES)] = -bound;
        for (let unit = 0; unit < slopes.length; unit++) duals[first + unit * LANES] = SLOPE_OF_BYTE[slopes[unit]];
        for (let index = 0; index < splits.length; index++) {
          const unit = Math.abs(splits[index]) - 1;
          phases[first + unit * LANES] = Math.sign(splits[index]);
          const at = this.multiplierOf[unit];
          if (!this.planet || at !== unit)
            duals[first + at * LANES] = index < multipliers.length ? multipliers[index] : 0;
        }
        for (let unit = 0; coefficients && unit < coefficients.length; unit++)
          duals[first + unit * LANES] = coefficients[unit];
        for (let index = 0; index < goal.rows.length; index++) {
          const at = first + (network.units + goal.rows[index]) * LANES;
          phases[at] = 1;
          duals[at] = gamma[index];
        }
      },
    );
    device.write(buffers.blocks, blocks);
    device.write(buffers.duals, duals);
    device.write(buffers.phases, phases);
  }

  private savedDuals(duals: Float32Array, lane: number, { goal, splits }: Subdomain): SavedDuals {
    const { weights, network } = this.lanes;
    const first = laneStart(lane, weights.dualCount);
    const slopes = new Uint8Array(this.planet ? 0 : network.units);
    for (let unit = 0; unit < slopes.length; unit++) slopes[unit] = encodeSlope(duals[first + unit * LANES]);
    return {
      slopes,
      coefficients: this.planet
        ? new Float32Array(network.units).map((_, unit) => duals[first + unit * LANES])
        : undefined,
      weights: goal.rows.map((row) => duals[first + (network.units + row) * LANES]),
      multipliers: splits.map((split) => duals[first + this.multiplierOf[Math.abs(split) - 1] * LANES]),
    };
  }
}
