import { InputError } from '../base/errors.js';
import type { Source } from '../base/source.js';
import type { Strategy } from '../search/strategy-options.js';
import type { LearnedMethods, SearchStrategy } from '../search/strategy.js';
import { learnedAscent } from './learned-ascent.js';
import { learnedChoice } from './learned-choice.js';
import type { BoundingArchitecture, BranchingArchitecture, Model, ShortlistArchitecture } from './model.js';
import { shippedBounding, shippedBranching, shippedShortlist } from './shipped.js';
import { shortlistChoice } from './shortlist-gnn.js';
import { loadModel } from './weights-file.js';

export interface Models {
  readonly branching?: Model<BranchingArchitecture> | Model<ShortlistArchitecture>;
  readonly bounding?: Model<BoundingArchitecture>;
}

/** A strategy whose files have been read. The shipped branching GNNs are read only once they are needed. */
export interface LoadedStrategy extends SearchStrategy {
  readonly models?: Models;
}

export function gnnSources({ gnn }: Strategy): readonly Source[] {
  return gnn === undefined ? [] : [gnn].flat();
}

/** Reads the user's GNNs, each of which selects the method that it is for. */
export async function loadStrategy(
  strategy: Strategy,
): Promise<Pick<LoadedStrategy, 'models' | 'learned' | keyof Models>> {
  const models: Partial<Record<keyof Models, Model>> = {};
  let shortlistFile: string | undefined;
  for (const source of gnnSources(strategy)) {
    const model = await loadModel(source);
    const role = model.architecture.role === 'bounding' ? 'bounding' : 'branching';
    const file = typeof source === 'string' ? source : 'the GNN';
    if (models[role]) throw new InputError(`this is a second ${role} GNN; give one for each job`, file);
    if ((strategy[role] ?? 'gnn') !== 'gnn')
      throw new InputError(`this is a ${role} GNN, which ${role} "${strategy[role]}" would not use`, file);
    models[role] = model;
    if (isShortlist(model)) shortlistFile = file;
  }
  const bounding = models.bounding ? 'gnn' : strategy.bounding;
  if (shortlistFile !== undefined && (bounding ?? 'beta') !== 'beta')
    throw new InputError(`this is a shortlist GNN, which needs bounding "beta", not "${bounding}"`, shortlistFile);
  if (strategy.bounding === 'gnn') models.bounding ??= await shippedBounding();
  return {
    ...withModels(models as Models),
    bounding,
    branching: models.branching ? 'gnn' : strategy.branching,
  };
}

/** The part of a strategy that plugs these models into a search. */
export function withModels(models: Models): Pick<LoadedStrategy, 'models' | 'learned'> {
  return { models, learned: learnedMethods(models) };
}

function learnedMethods({ bounding, branching }: Models): LearnedMethods {
  return {
    bounding: bounding && {
      steps: bounding.architecture.steps,
      stepper: (weights) => learnedAscent(weights, bounding),
    },
    chooser: async (network, { bounding: method = 'beta' }, settings) => {
      const model = branching ?? (await (method === 'beta' ? shippedShortlist() : shippedBranching(method !== 'lp')));
      return isShortlist(model) ? shortlistChoice(network, model, settings) : learnedChoice(network, model);
    },
  };
}

const isShortlist = (model: Model): model is Model<ShortlistArchitecture> => model.architecture.role === 'shortlist';
