import { LANES, ROW_BYTES } from '../../device/layout/buffers.js';
import { BranchingGnn } from '../branching-gnn.js';
import type { BranchingArchitecture } from '../model.js';
import { Storage } from '../storage.js';
import { MERITS, type Merit } from '../../search/bounding/branching-score.js';
import { writePrimals } from '../../search/bounding/round.js';
import { SplitSelector } from '../../search/branching/unit-choice.js';
import { loadLanes, type BatchContext, type Metrics } from './batch-context.js';
import type { BranchingSample } from './sample.js';

/** A choice counts as right if it has this fraction of the best candidate's merit. */
const NEARLY_BEST = 0.9;

/** Scores the samples' ReLUs, and finds the hinge-rank loss on their candidates and its gradient. */
export async function branchingLoss(
  context: BatchContext,
  architecture: BranchingArchitecture,
  samples: readonly BranchingSample[],
  merit: Merit,
): Promise<Metrics[]> {
  const { scheduler, workspace, root, weights } = context;
  const subdomains = samples.map(({ subdomain }) => subdomain);
  const { lanes, pass } = await loadLanes(context, subdomains, subdomains[0].duals.coefficients !== undefined);
  writePrimals(
    lanes,
    samples.map(({ primals }) => primals),
  );
  const gnn = new BranchingGnn(root.bounded.network, architecture, true);
  const { tape, scores } = gnn;
  const { clear, backward } = tape.differentiate();
  const storage = new Storage(lanes, tape.cells, weights);

  const ranked = samples.map(({ candidates }) =>
    Array.from({ length: candidates.length / 3 }, (_, at) => ({
      unit: candidates[3 * at],
      gain: MERITS[merit]([candidates[3 * at + 1], candidates[3 * at + 2]]),
    })),
  );
  const most = Math.max(...ranked.map(({ length }) => length));
  const table = new Float32Array(2 * LANES * most).fill(-1);
  ranked.forEach((all, lane) =>
    table.set(
      all.flatMap(({ unit, gain }) => [unit, gain]),
      2 * most * lane,
    ),
  );
  const losses = lanes.rows(most);
  const loss = storage.record('hinge-rank-loss', most, {
    slots: LANES,
    x: scores.first,
    y: tape.gradientOf(scores).first,
    candidates: workspace.buffer(table),
    losses,
  });
  const stages = [
    [...pass.bound(), ...gnn.record(storage, new SplitSelector(lanes))],
    weights.gradients ? [...clear(storage), ...loss, ...storage.all(backward)] : loss,
  ];
  const ownScores = { buffer: storage.tensors, byteOffset: scores.first * ROW_BYTES, bytes: scores.nodes * ROW_BYTES };
  const [terms, scored] = (await scheduler.run(stages, 1, [{ buffer: losses }, ownScores])).map(
    (bytes) => new Float32Array(bytes),
  );

  return ranked.map((all, lane) =>
    rankingMetrics(
      terms.subarray(lane * most, (lane + 1) * most),
      all.map(({ gain }) => gain),
      all.map(({ unit }) => scored[unit * LANES + lane]),
    ),
  );
}

/** From a sample's terms of the hinge-rank loss, and its candidates' merits and scores. */
export function rankingMetrics(terms: Float32Array, merits: readonly number[], scores: readonly number[]): Metrics {
  const relativeGain = merits[scores.indexOf(Math.max(...scores))] / Math.max(...merits);
  return { loss: terms.reduce((sum, term) => sum + term, 0), matches: relativeGain >= NEARLY_BEST, relativeGain };
}
