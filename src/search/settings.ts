import type { LaterGpu } from './gpu-move.js';
import type { Partners } from './partition.js';
import type { SearchStrategy } from './strategy.js';

export interface SearchSettings extends SearchStrategy {
  readonly attack: boolean;
  readonly queueBytes: number;
  readonly seed: number;
  /** Called after every round, with the open subdomains' number and a way to get their lowest bound. */
  readonly onRound?: (open: number, lowestBound: () => number) => void;
  /** Called as each layer of a large network has been bounded. */
  readonly onLayer?: (layer: number, layers: number) => void;
}

/** For the library's own callers, and never taken from a user's options. */
export interface SearchHooks {
  readonly partners?: Partners;
  readonly laterGpu?: LaterGpu;
  /** For tests: the work from which a network counts as large, and how many of its ReLUs a search then keeps. */
  readonly largeWork?: number;
  readonly keptUnits?: number;
  /** For tests: the most weights of the network that is searched after a zonotope. */
  readonly condensedWeights?: number;
  /** For tests: the work from which the disjuncts share their input splits. */
  readonly sharedWork?: number;
  /** For tests: whether the host's DPLL search gets turns even where the bound has not stalled. */
  readonly alwaysDpll?: boolean;
  /** For tests: refine every layer, whether or not that pays. */
  readonly refinesAtOnce?: boolean;
  /** Like `onRound`, for one who wants every round. */
  readonly trace?: (open: number, lowestBound: number, bounded: number) => void;
}
