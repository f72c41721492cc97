// A max-pool is searched as ReLUs, which can be split exactly, or as layers of `max`, whose relaxation is tighter.
import type { Scheduler } from '../../runtime/scheduler.js';
import { Root } from '../bounds/root.js';
import { countUnstable, unbounded, type BoundedNetwork } from '../bounds/specialise.js';
import { CAP } from '../device/layout/buffers.js';
import { OutOfRange, roundOutward } from '../device/layout/rounding.js';
import { withoutHugeOffsets } from '../model/lowering/huge-offsets.js';
import { withMaxima } from '../model/lowering/lower.js';
import type { Problem } from '../model/problem.js';
import type { DisjunctRows, Task } from '../model/task.js';
import { shortfallOf } from './shortfall.js';

/** Exact splits are given up only for a relaxation that leaves less than this part of the distance from a proof. */
const LEFT_BY_MAXIMA = 1 / 2;
/** With no more unstable ReLUs than this, they are given up only for one that leaves none of it. */
const FEW_UNSTABLE = 256;

/** The task's whole network with layers of `max`, if it is much nearer to refuting the disjuncts than `root` is. */
export async function tighterWithMaxima(
  scheduler: Scheduler,
  { network, graph }: Problem,
  { constraints, region }: Task,
  root: Root,
  disjuncts: readonly DisjunctRows[],
): Promise<BoundedNetwork | undefined> {
  if (!graph.nodes.some(({ kind }) => kind === 'max')) return undefined;
  const { distance } = await shortfallOf(scheduler, root, disjuncts);
  const other = distance > 0 && withMaxima(network);
  if (!other) return undefined;
  const constrained = withoutHugeOffsets(other.withConstraints(constraints));
  const whole = (): BoundedNetwork => unbounded(constrained, roundOutward(region.outer), CAP);
  let trial: Root | undefined;
  try {
    trial = Root.load(scheduler, whole(), graph.inputShape);
    await trial.tighten('crown');
    const shortfall = await shortfallOf(scheduler, trial, disjuncts);
    const allowed = countUnstable(root.bounded) > FEW_UNSTABLE ? LEFT_BY_MAXIMA * distance : 0;
    return shortfall.distance <= allowed ? whole() : undefined;
  } catch (error) {
    if (error instanceof OutOfRange) return undefined;
    throw error;
  } finally {
    trial?.dispose();
  }
}
