import { DeviceError, type Device } from '../../runtime/device.js';
import type { Profile } from '../../runtime/profiler.js';
import { Scheduler, TimedOut } from '../../runtime/scheduler.js';
import { readsInputsTwice } from '../bounds/hull.js';
import { InputError } from '../base/errors.js';
import { isSource } from '../base/source.js';
import { isSplit } from '../formats/onnx/cases/split.js';
import { assign } from '../formats/vnnlib/result.js';
import { gnnSources, loadStrategy } from '../gnn/selection.js';
import { MAX_ITERATIONS, OptionCheck } from '../base/options.js';
import { checkDeviceOptions, type DeviceOptions } from '../device/options.js';
import type { Problem } from '../model/problem.js';
import type { ProofSink } from '../proof/steps.js';
import type { GnnTally } from '../search/bounding/statistics.js';
import { ProofTree } from '../search/tree/proof-tree.js';
import { Search } from '../search/search.js';
import type { SearchHooks } from '../search/settings.js';
import { BOUNDINGS, BRANCHINGS, type Branching, type Strategy } from '../search/strategy-options.js';
import type { Witness } from '../attack/witness.js';

/** `unsat`: the property holds. `sat`: there is a counterexample. */
export type Verdict = 'sat' | 'unsat' | 'unknown' | 'timeout';

export interface VerifyOptions extends DeviceOptions, Strategy {
  /** In seconds, counted from the call. None by default. */
  readonly timeout?: number;
  /** The names of the network's outputs that the property's `Y` stands for, in order. By default all of them. */
  readonly outputs?: readonly string[];
  /** Whether to look for counterexamples by gradient descent as well. On by default. */
  readonly attack?: boolean;
  /** The memory that open subdomains may take before the search goes depth-first, in MiB. 512 by default. */
  readonly queueMemory?: number;
  /** A path to write a proof to. The file appears only if the verdict is `unsat`. */
  readonly proof?: string;
  /** Whether to time the kernels. Given a path, it also writes a Chrome trace there. */
  readonly profile?: boolean | string;
  /** Called a few times a second while subdomains are being split. */
  readonly onProgress?: (progress: Progress) => void;
}

export interface Progress {
  /** The lowest bound of any open subdomain. The search ends when it passes 0. */
  readonly bound: number;
  readonly open: number;
  readonly subdomains: number;
  readonly seconds: number;
  /** While the root of a large network is being bounded: how many of its layers are done. */
  readonly layer?: number;
  readonly layers?: number;
}

export interface VerifyResult {
  readonly verdict: Verdict;
  /** The verdict in words: `holds` with `unsat`, and `violated` with `sat`. */
  readonly outcome?: 'holds' | 'violated';
  /** With `sat`. */
  readonly witness?: Witness;
  /** With `unknown`. */
  readonly reason?: string;
  /** How the verdict means less than the query asks: set where it declares a floating-point type. */
  readonly caveat?: string;
  /** From the call, reading the files included. */
  readonly seconds: number;
  /** The part of that spent in branch-and-bound, after the root's bounds. */
  readonly searchSeconds: number;
  /** All that branch-and-bound bounded. */
  readonly subdomains: number;
  /** The rule that was used, if there was any branching. */
  readonly branching?: Branching;
  /** What the GNNs did, if any was used. */
  readonly gnn?: Readonly<GnnTally>;
  /** The executor that ran, and on what. */
  readonly device: 'cpu' | 'gpu';
  readonly deviceName: string;
  /** Why `auto` runs on the CPU although it tried a GPU. */
  readonly fallback?: string;
  /** With the option `profile`. */
  readonly profile?: Profile;
}

const DEFAULT_QUEUE_MIB = 512;
const PROGRESS_MS = 200;

/** `verify` for a problem that has been read and a device that is open. */
export async function verifyOn(
  device: Device,
  given: Problem,
  options: VerifyOptions = {},
  proof?: ProofSink,
  start = performance.now(),
  hooks: SearchHooks = {},
): Promise<VerifyResult> {
  const { timeout = Infinity, attack = true, queueMemory = DEFAULT_QUEUE_MIB, seed = 0 } = options;
  if (options.outputs && options.outputs.join() !== given.graph.outputs.map(({ name }) => name).join()) {
    throw new InputError(
      'outputs cannot be chosen for this query; declare those that it uses, and leave the option out',
    );
  }
  const split = isSplit(given.property) ? given.property.split : undefined;
  const problem = split ? { ...given, graph: split.graph } : given;
  const seconds = (): number => (performance.now() - start) / 1000;
  const tree = new ProofTree(proof);
  let lastProgress = performance.now();
  const onRound = (open: number, lowestBound: () => number): void => {
    if (!options.onProgress || open === 0 || performance.now() - lastProgress < PROGRESS_MS) return;
    lastProgress = performance.now();
    options.onProgress({ bound: lowestBound(), open, subdomains: search.loop.statistics.bounded, seconds: seconds() });
  };
  const onLayer = (layer: number, layers: number): void =>
    options.onProgress?.({
      bound: -Infinity,
      open: 1,
      subdomains: search.loop.statistics.bounded,
      seconds: seconds(),
      layer,
      layers,
    });
  const scheduler = new Scheduler(device, start + 1000 * timeout, options.signal);
  const search: Search = new Search(
    scheduler,
    problem,
    tree,
    {
      ...options,
      ...(await loadStrategy(options)),
      withoutHulls: readsInputsTwice(problem.network),
      attack,
      seed,
      queueBytes: queueMemory * 2 ** 20,
      onRound,
      onLayer,
    },
    hooks,
  );

  const conclusion = await search.run().catch((error: unknown) => {
    if (error instanceof TimedOut) return { verdict: 'timeout' as const };
    if (error instanceof DeviceError) return { verdict: 'unknown' as const, reason: error.message };
    throw error;
  });
  const { declared } = problem;
  const { gnn } = search.loop.statistics;
  const float = declared?.tensors.find(({ type }) => type.toLowerCase() !== 'real');
  return {
    ...conclusion,
    ...(conclusion.verdict === 'unsat' && { outcome: 'holds' }),
    ...(conclusion.verdict === 'sat' && { outcome: 'violated' }),
    ...(conclusion.verdict === 'sat' && { witness: asDeclared(conclusion.witness, declared, split?.ownInputs) }),
    ...(float && { caveat: `the query declares ${float.type}, but is decided over the real numbers` }),
    seconds: seconds(),
    searchSeconds: search.loop.branchingMs / 1000,
    subdomains: search.loop.statistics.bounded,
    branching: search.loop.branching,
    ...(gnn.splits + gnn.bounds > 0 && { gnn }),
    device: scheduler.device.info.executor,
    deviceName: scheduler.device.info.name,
    ...(device.info.fallback !== undefined && { fallback: device.info.fallback }),
  };
}

/** Without the inputs that a split on indices added, and in the terms of a VNN-LIB 2.0 query if there is one. */
function asDeclared(found: Witness, declared: Problem['declared'], ownInputs = found.input.length): Witness {
  const witness = { input: found.input.slice(0, ownInputs), output: found.output };
  const float64 = found.float64 && { ...found.float64, input: found.float64.input.slice(0, ownInputs) };
  const isAsRead = !declared || declared.slots.length === ownInputs;
  return { ...(declared ? assign(declared, witness) : witness), ...(float64 && isAsRead && { float64 }) };
}

/** The check of the option `outputs`. */
export const isNameList = (value: unknown): boolean =>
  Array.isArray(value) && value.length > 0 && value.every((name) => typeof name === 'string');

export function checkVerifyOptions(options: VerifyOptions): void {
  checkDeviceOptions(options);
  new OptionCheck(options)
    .seconds('timeout')
    .that('queueMemory', 'a positive number of MiB', (value) => typeof value === 'number' && value > 0)
    .that(
      'profile',
      'a boolean or a path',
      (value) => typeof value === 'boolean' || (typeof value === 'string' && value !== ''),
    )
    .that('outputs', 'a list of names', isNameList)
    .oneOf('bounding', BOUNDINGS)
    .oneOf('branching', BRANCHINGS)
    .that('gnn', 'a path, bytes, or a list of these', () => gnnSources(options).every(isSource))
    .wholeNumber('iterations', 0, MAX_ITERATIONS)
    .wholeNumber('seed', 0, 2 ** 32 - 1);
}
