import { InputError } from '../errors.js';
import type { Source } from '../formats/source.js';
import type { Strategy } from '../search/strategy-options.js';
import type { BoundingArchitecture, BranchingArchitecture, Model } from './model.js';
import { shippedBounding } from './shipped.js';
import { loadModel } from './weights-file.js';

export interface Models {
  readonly branching?: Model<BranchingArchitecture>;
  readonly bounding?: Model<BoundingArchitecture>;
}

/** A strategy whose files have been read. The shipped branching GNNs are read only once they are needed. */
export interface LoadedStrategy extends Strategy {
  readonly models?: Models;
}

export function gnnSources({ gnn }: Strategy): readonly Source[] {
  return gnn === undefined ? [] : [gnn].flat();
}

/** Reads the user's GNNs, each of which selects the method that it is for. */
export async function loadStrategy(strategy: Strategy): Promise<Pick<LoadedStrategy, 'models' | keyof Models>> {
  const models: Partial<Record<keyof Models, Model>> = {};
  for (const source of gnnSources(strategy)) {
    const model = await loadModel(source);
    const { role } = model.architecture;
    const file = typeof source === 'string' ? source : 'the GNN';
    if (models[role]) throw new InputError(`this is a second ${role} GNN; give one for each job`, file);
    if ((strategy[role] ?? 'gnn') !== 'gnn')
      throw new InputError(`this is a ${role} GNN, which ${role} "${strategy[role]}" would not use`, file);
    models[role] = model;
  }
  if (strategy.bounding === 'gnn') models.bounding ??= await shippedBounding();
  return {
    models: models as Models,
    bounding: models.bounding ? 'gnn' : strategy.bounding,
    branching: models.branching ? 'gnn' : strategy.branching,
  };
}
