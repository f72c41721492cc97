import type { DeviceBuffer, Dispatch } from '../../../runtime/device.js';
import type { Stages } from '../../../runtime/scheduler.js';
import type { DeviceNetwork } from '../../bounds/device-network.js';
import { Lanes } from '../../bounds/lanes.js';
import { LANES } from '../../device/layout/buffers.js';
import { BackwardPass } from '../../bounds/backward-pass.js';
import { recordSecondLayer } from '../../bounds/second-layer.js';
import { IntermediateBounds } from '../../bounds/intermediate-bounds.js';
import { isBinary } from '../../model/lowering/layers.js';

/** What one group's back-substitutions of hidden neurons may take; it sets how many run at once. */
const TARGET_BYTES_PER_GROUP = 2 ** 22;
const MAX_TARGET_SLOTS = 512;
/** Few of a layer's ReLUs stay unstable deep in a search, so a pass has room for a part of them, or for a few. */
const RELUS_PER_PASS = { fraction: 1 / 3, least: 16 } as const;
/** The longest scan of shaders/bound/pick-unstable.wgsl. */
const MOST_SCANNED = 8192;
/** Every nonlinearity is a target, and a CPU keeps few slots in its cache. */
const MAX_NONLINEAR_SLOTS_ON_CPU = 64;

function slotsFor(weights: DeviceNetwork): number {
  const widest = weights.network.layers.reduce(
    (most, layer) => (isBinary(layer) ? most : Math.max(most, layer.units)),
    1,
  );
  const narrow = weights.network.hasNonlinearities && weights.device.info.executor === 'cpu';
  const fitting = Math.min(
    TARGET_BYTES_PER_GROUP / Lanes.bytesPerBlock(weights, false),
    narrow ? MAX_NONLINEAR_SLOTS_ON_CPU : MAX_TARGET_SLOTS,
  );
  const { fraction, least } = RELUS_PER_PASS;
  const useful = weights.network.hasNonlinearities ? widest : Math.max(least, Math.ceil(fraction * widest));
  return 2 * Math.max(1, Math.min(widest, useful, Math.floor(fitting / 2)));
}

export function tighteningBytes(weights: DeviceNetwork): number {
  return slotsFor(weights) * Lanes.bytesPerBlock(weights, false) + LANES * IntermediateBounds.bytesPerBox(weights);
}

/**
 * Narrows each lane's own intermediate bounds, layer by layer: by interval arithmetic and, from `firstLayer` on, by
 * CROWN for the lane's unstable units, some of them in each pass. Those bounds' coefficients on the inputs can be
 * tracked. The result gives the stages for lanes that have at most so many unstable ReLUs in any layer.
 */
export function recordTightening(
  lanes: Lanes,
  firstLayer: number,
  tracking: { influences: DeviceBuffer; tracked_inputs: number } = { influences: lanes.rows(0), tracked_inputs: 0 },
): (unstable: number) => Stages {
  const { workspace, weights, network, intermediate, shape } = lanes;
  const slots = slotsFor(weights);
  const targets =
    firstLayer < network.last
      ? new Lanes(workspace, weights, intermediate, { groups: shape.groups, slots, optimised: false })
      : undefined;
  const markIdle = targets?.record('bound/mark-idle', slots, { slots: 1, fields: workspace.buffer(weights.fields) });
  const cursors = lanes.rows(1);
  const byLayer = network.layers.map(({ units, nonlinearity }, layer): ((unstable: number) => Dispatch[][]) => {
    const [enclose, activate] = [layer > 0 ? intermediate.enclose(layer) : [], intermediate.activate(layer)];
    if (!targets || !markIdle || layer < firstLayer || units === 0 || isBinary(network.layers[layer]))
      return () => [enclose, activate];
    const direct = recordSecondLayer(lanes, layer, tracking);
    if (direct) return () => [enclose, [direct], activate];
    const tighten = [
      markIdle,
      ...new BackwardPass(targets, { objective: layer }).bound(),
      targets.record('bound/tighten', LANES, { ...targets.placeOf(layer), ...tracking }),
    ];
    const picking = { ...targets.placeOf(layer), count: units, is_nonlinear: Number(nonlinearity !== undefined) };
    const [first, further] = [0, 1].map((resumes) => [
      targets.record('bound/pick-unstable', LANES, { ...picking, cursors, resumes, slots: 1, target_slots: slots }),
      ...tighten,
    ]);
    return (unstable) => {
      const most = nonlinearity ? units : Math.min(units, unstable);
      const passes = Math.ceil((2 * most) / slots) + Math.floor(units / MOST_SCANNED);
      return [enclose, ...Array.from({ length: passes }, (_, pass) => (pass > 0 ? further : first)), activate];
    };
  });
  return (unstable) => byLayer.flatMap((stagesFor) => stagesFor(unstable));
}
