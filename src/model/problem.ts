import type { ExactSystem } from './exact/system.js';
import type { Graph } from './graph/graph.js';
import type { LayeredNetwork } from './lowering/layers.js';
import type { Property } from './property/property.js';

/** A network, both as read and as lowered, and what is asked of it. */
export interface Problem {
  readonly graph: Graph;
  /** It computes the property's derived outputs after the graph's. */
  readonly network: LayeredNetwork;
  readonly property: Property;
  /** The variables of a VNN-LIB 2.0 query. */
  readonly declared?: DeclaredVariables;
  /** The same question in exact numbers, if it is small and piecewise linear. */
  readonly exactly?: () => ExactSystem | undefined;
}

export interface DeclaredVariables {
  readonly tensors: readonly DeclaredVariable[];
  /** For each declared input, the graph's input that it is or, if another network feeds it, `~` the graph's output. */
  readonly slots: Int32Array;
}

export interface DeclaredVariable {
  readonly name: string;
  readonly type: string;
  readonly shape: readonly number[];
  readonly size: number;
  readonly isInput: boolean;
  /** Its place among the declared inputs, or among the hidden variables and outputs. */
  readonly first: number;
}
