import type { Certificate } from './certificate.js';

/**
 * The steps of a proof; docs/proofs.md describes them. A node is an obligation: that no point of a subdomain meets
 * a disjunct. Nodes are numbered from 1 in the order in which steps create them.
 */
export type ProofStep =
  | ({ readonly kind: 'region' } & RegionFields)
  | ({ readonly kind: 'part'; readonly part: number; readonly comparisonsOnly: number } & RegionFields)
  | { readonly kind: 'halve'; readonly input: number; readonly value: number; readonly disjuncts: Int32Array }
  | { readonly kind: 'basis'; readonly neurons: Int32Array }
  | TightenStep
  | { readonly kind: 'start'; readonly disjunct: number }
  | { readonly kind: 'restart'; readonly disjunct: number }
  | { readonly kind: 'maxima' }
  | { readonly kind: 'split'; readonly node: number; readonly neuron: number; readonly value: number }
  | RefuteStep
  | ClipStep
  | ZonotopeStep
  | FreezeStep
  | RefineStep
  | ExactStep
  | { readonly kind: 'end' };

export interface RegionFields {
  readonly region: number;
  readonly lower: Float32Array;
  readonly upper: Float32Array;
}

/** As a `part`: the region's whole box. Each `halve` step makes two more parts, which are numbered from 1. */
export const WHOLE_BOX = 0;

/** As the node of a `tighten` step: the region's own bounds, which every later `start` inherits. */
export const ROOT = 0;

export interface TightenStep {
  readonly kind: 'tighten';
  readonly node: number;
  readonly firstLayer: number;
  readonly lastLayer: number;
  /** Ascending, with a lower and an upper limit for each. */
  readonly neurons: Int32Array;
  readonly neuronBounds: Float32Array;
  /** Indices into `neuronBounds`: those that need optimised slopes, which follow in `slopes`, a basis's worth each. */
  readonly optimised: Int32Array;
  readonly slopes: Uint8Array;
}

export interface RefuteStep extends Certificate {
  readonly kind: 'refute';
  readonly node: number;
}

export interface ClipStep extends Certificate {
  readonly kind: 'clip';
  readonly node: number;
  readonly lower: Float32Array;
  readonly upper: Float32Array;
}

export interface FreezeStep {
  readonly kind: 'freeze';
  readonly neurons: Int32Array;
  readonly slopes: Float32Array;
}

/** Has the checker bound some neurons of a layer on the whole region, with the layers up to `floor` boxed. */
export interface ZonotopeStep {
  readonly kind: 'zonotope';
  readonly layer: number;
  readonly floor: number;
  /** If not 0, so is every layer of ReLUs. */
  readonly boxesRelus: number;
  readonly neurons: Int32Array;
}

/** In the tree of a `refine` step. */
export const LEAF = -1;

/** Claims a bound on one side of a neuron on the whole region, by a tree of ReLU splits. */
export interface RefineStep {
  readonly kind: 'refine';
  /** 2 × the neuron if z is at least `value`, and 1 more if −z is. */
  readonly limit: number;
  readonly value: number;
  /** Each node before its children, and z <= 0 before z >= 0: the neuron that is split, or LEAF. */
  readonly tree: Int32Array;
  /** For each leaf, equally many of the basis's first slopes, and a multiplier for each split above it. */
  readonly slopes: Uint8Array;
  readonly multipliers: Float64Array;
}

/** Refutes the whole property in exact arithmetic, by a tree of cases over its `ExactSystem`. */
export interface ExactStep {
  readonly kind: 'exact';
  /** Each node before its children: a choice, with a child for each of its cases, or −n and then n facts. */
  readonly tree: Int32Array;
  /** A positive whole number for each of those facts, in hexadecimal ASCII, each followed by a space. */
  readonly weights: Uint8Array;
}

export interface ProofSink {
  write(step: ProofStep): void;
}
