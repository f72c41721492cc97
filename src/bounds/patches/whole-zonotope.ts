import type { Scheduler } from '../../../runtime/scheduler.js';
import { CAP } from '../../device/layout/buffers.js';
import { roundOutward } from '../../device/layout/rounding.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import type { Box } from '../../model/property/property.js';
import { unbounded } from '../specialise.js';
import { cheapestFirst } from './schedule.js';
import { Zonotope } from './zonotope.js';

export interface ZonotopeBounds {
  /** A layer's pre-activation bounds. Those of a hidden layer are only as tight as the output's needed them to be. */
  readonly boundsOf: (layer: number) => Box<Float32Array>;
  /** About how many multiply-adds they took. */
  readonly work: number;
}

/** Bounds every layer of a ReLU network in patches. It may throw `Unpatchable` or `OutOfRange`. */
export async function zonotopeBounds(
  scheduler: Scheduler,
  network: LayeredNetwork,
  inputShape: readonly number[],
  box: Box<Float64Array>,
): Promise<ZonotopeBounds> {
  if (network.hasNonlinearities) throw new RangeError('a zonotope in patches takes only ReLUs');
  const bounded = unbounded(network, roundOutward(box), CAP);
  const zonotope = new Zonotope(scheduler, bounded, inputShape);
  await zonotope.propagate(cheapestFirst(network), network.last).finally(() => zonotope.dispose());
  const own = (side: Float32Array, layer: number): Float32Array =>
    side.subarray(network.starts[layer], network.starts[layer + 1]);
  return {
    boundsOf: (layer) => ({ lower: own(bounded.lower, layer), upper: own(bounded.upper, layer) }),
    work: zonotope.work,
  };
}
