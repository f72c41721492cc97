/** How much of a search the GNNs did, and how often their fail-safes stepped in. */
export interface GnnTally {
  /** Splits that a GNN chose. */
  splits: number;
  /** Those that were compared with FSB's, or with BaBSR's by the paper's GNN, and those where that was better. */
  challenged: number;
  overruled: number;
  /** Subdomains that the bounding GNN bounded, and those that supergradient ascent then bounded again. */
  bounds: number;
  rebounded: number;
}

export const emptyTally = (): GnnTally => ({ splits: 0, challenged: 0, overruled: 0, bounds: 0, rebounded: 0 });

/** What a search counts for its result. */
export class Statistics {
  /** Subdomains whose bound was computed. */
  bounded = 0;
  readonly gnn = emptyTally();
}
