// Finds the sign of a program's minimum. It has a thread of its own, which can be ended when time is up.
import { parentPort, workerData as nodeCount } from 'node:worker_threads';
import loadHighs from 'highs';

/** A minimum this close to 0 is within the solver's tolerances, and has no sign. */
const MARGIN = 1e-6;

const highs = await loadHighs();
const { callbackType, modelStatus } = highs.constants;

function signOf(model) {
  // The bound prunes every node that cannot get below 0; the target stops at the first point that does.
  model.options.set({ output_flag: false, mip_rel_gap: 0, objective_bound: MARGIN, objective_target: -10 * MARGIN });
  const count = (nodes) => void Atomics.store(nodeCount, 0, Math.max(0, Number(nodes ?? 0)));
  const status = model.run({ [callbackType.mipInterrupt]: ({ data }) => count(data.mip_node_count) }).modelStatus;
  count(model.info.get('mip_node_count'));
  if (status === modelStatus.infeasible || status === modelStatus.objectiveBound) return { isPositive: true };
  if (status !== modelStatus.optimal && status !== modelStatus.objectiveTarget)
    return { reason: `HiGHS ended with status ${status}` };
  if (model.info.get('objective_function_value') > MARGIN) return { isPositive: true };
  return { point: model.getSolution().colValue };
}

parentPort.on('message', (program) => parentPort.postMessage(highs.withModel(program, signOf)));
