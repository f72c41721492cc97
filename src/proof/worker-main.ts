// A worker thread of the checker's pool.
import { parentPort } from 'node:worker_threads';
import { ConvolutionMap } from '../model/graph/convolution-map.js';
import { DenseMap, SparseMap, type LinearMap } from '../model/graph/linear-map.js';
import { LayeredNetwork } from '../model/lowering/layers.js';
import { Deriver, type Context } from './deriver.js';
import type { Reply, Request } from './pool.js';

const CLASSES: Record<LinearMap['kind'], { prototype: LinearMap }> = {
  dense: DenseMap,
  sparse: SparseMap,
  convolution: ConvolutionMap,
};

/** A message keeps an object's fields, but not its class. */
function revived({ layers }: LayeredNetwork): LayeredNetwork {
  for (const { map } of layers.flatMap(({ terms }) => terms)) Object.setPrototypeOf(map, CLASSES[map.kind].prototype);
  return new LayeredNetwork(layers);
}

const port = parentPort!;
const deriver = new Deriver();
let context = {} as Context;

port.on('messageerror', (error) => {
  throw error;
});
port.on('message', ({ changes, jobs }: Request) => {
  const start = performance.now();
  context = { ...context, ...changes, ...(changes.network && { network: revived(changes.network) }) };
  if (jobs.length > 0) deriver.enter(context);
  const outcomes = jobs.map((job) => deriver.attempt(job));
  port.postMessage({ outcomes, milliseconds: performance.now() - start } satisfies Reply);
});
