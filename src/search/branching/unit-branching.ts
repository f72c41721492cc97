import type { Lanes } from '../../bounds/lanes.js';
import { LANES, ROW_BYTES } from '../../device/layout/buffers.js';
import { IntermediateBounds } from '../../bounds/intermediate-bounds.js';
import type { Root } from '../../bounds/root.js';
import type { BranchingRule, RecordedRule } from '../bounding/branching-rule.js';
import type { Decision, Split } from '../tree/subdomain.js';
import { recordTightening, tighteningBytes } from '../bounding/tightening.js';
import { babsrChoice, fsbChoice, strongChoice, type Chooser, type Shortlist, type UnitChoice } from './unit-choice.js';

export interface UnitBranching {
  readonly rule: 'fsb' | 'babsr' | Shortlist | Chooser;
  /** How many of the best-scored splits FSB lists. */
  readonly listed?: number;
  /** Whether the lanes' iterations leave a relaxed minimiser to score by. */
  readonly hasPrimals: boolean;
  readonly updateBounds: boolean;
  /** Whether the subdomains have been through another round, which has updated their bounds. */
  readonly rescores?: boolean;
  readonly seed: number;
}

/**
 * Splits a unit: a ReLU at 0, and a nonlinearity by narrowing its range, as often as it takes. Subdomains share the
 * root's intermediate bounds, unless there are nonlinearities or the bounds are to be updated.
 */
export function unitBranching(root: Root, settings: UnitBranching): BranchingRule {
  const { weights } = root;
  const { rule } = settings;
  const ruleBytes = typeof rule === 'object' && 'record' in rule ? rule.bytesPerGroup : 0;
  const shares = !settings.updateBounds && !weights.network.hasNonlinearities;
  const ownBytes = settings.updateBounds ? tighteningBytes(weights) : LANES * IntermediateBounds.bytesPerBox(weights);
  return {
    bytesPerGroup: 2 * weights.dualCount * ROW_BYTES + ruleBytes + (shares ? 0 : ownBytes),
    ownBounds: !shares,
    intermediateFor: (workspace, groups) =>
      shares ? root.intermediate : new IntermediateBounds(workspace, weights, { groups }),
    record: (lanes) => recordRule(lanes, settings),
    deepened: listsSplits(rule) ? deepened : undefined,
  };
}

/** For bounding alone. Subdomains with bounds of their own get interval arithmetic, which sets their slack. */
export function noBranching({ intermediate, weights }: Root, ownBounds = false): BranchingRule {
  return {
    bytesPerGroup: ownBounds ? LANES * IntermediateBounds.bytesPerBox(weights) : 0,
    ownBounds,
    intermediateFor: (workspace, groups) =>
      ownBounds ? new IntermediateBounds(workspace, weights, { groups }) : intermediate,
    record: (lanes) => ({ before: tightening(lanes, Infinity), after: [], reads: () => [], decide: () => ({}) }),
  };
}

function listsSplits(rule: UnitBranching['rule']): boolean {
  return rule === 'fsb' || (typeof rule === 'object' && 'record' in rule && rule.listsSplits === true);
}

function tightening(lanes: Lanes, firstLayer: number): RecordedRule['before'] {
  return lanes.intermediate.shared ? () => [] : recordTightening(lanes, firstLayer);
}

/** Both parts are split on the next unit of the shortlist, and so on. */
function deepened({ split, shortlist = [] }: Decision, levels: number): Split {
  const others: readonly Split[] = shortlist.filter(({ unit }) => unit !== split!.unit).slice(0, levels - 1);
  return [split!, ...others].reduceRight((next, own) => ({ ...own, next: [next, next] }));
}

function choiceFor(lanes: Lanes, { rule, listed = 1, hasPrimals, seed }: UnitBranching): UnitChoice {
  if (rule === 'fsb') return fsbChoice(lanes, listed, hasPrimals);
  if (rule === 'babsr') return babsrChoice(lanes);
  return 'record' in rule ? rule.record(lanes) : strongChoice(lanes, rule, hasPrimals, seed);
}

function recordRule(lanes: Lanes, settings: UnitBranching): RecordedRule {
  const { network } = lanes;
  const choice = choiceFor(lanes, settings);
  const { updateBounds, rescores } = settings;
  const isShortlist = listsSplits(settings.rule);
  // No split changes the bounds of the first layer of units.
  const firstUpdated = updateBounds && !rescores ? network.layers.findIndex(({ units }) => units > 0) + 1 : Infinity;
  return {
    before: tightening(lanes, firstUpdated),
    after: choice.stages,
    reads: (groups) => choice.results.map((buffer) => lanes.part(buffer, groups)),
    decide: (results, lane) => {
      const splits = choice.choose(results, lane);
      if (isShortlist) return { split: splits[0], shortlist: splits };
      return { split: splits[0], candidates: splits.length > 1 ? splits : undefined };
    },
  };
}
