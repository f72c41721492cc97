import { packagedBytes } from '../base/packaged.js';
import type { BoundingArchitecture, BranchingArchitecture, Model, ShortlistArchitecture } from './model.js';
import { loadModel } from './weights-file.js';

const load = async (name: string): Promise<Model> => loadModel(await packagedBytes(`models/gnn-${name}.safetensors`));

export const shippedBounding = (): Promise<Model<BoundingArchitecture>> =>
  load('bounding') as Promise<Model<BoundingArchitecture>>;

/** One was trained on slopes and multipliers, and the other on the Planet dual as the bounding GNN leaves it. */
export const shippedBranching = (planet: boolean): Promise<Model<BranchingArchitecture>> =>
  load(planet ? 'branching-planet' : 'branching-beta') as Promise<Model<BranchingArchitecture>>;

let shortlist: Model<ShortlistArchitecture> | undefined;

/** It is kept, since nearly every search uses it. */
export const shippedShortlist = async (): Promise<Model<ShortlistArchitecture>> =>
  (shortlist ??= (await load('shortlist')) as Model<ShortlistArchitecture>);
