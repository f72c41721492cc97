import { InputError } from '../base/errors.js';
import { checkWritable } from '../base/atomic-file.js';
import type { Source } from '../base/source.js';
import { ROLES, type BoundingArchitecture, type BranchingArchitecture, type Role } from '../gnn/model.js';
import { loadStrategy, type LoadedStrategy } from '../gnn/selection.js';
import { Collection } from '../gnn/training/collection.js';
import { firstModel, trainAndSave, type LearnResult } from '../gnn/training/epochs.js';
import { digestOf } from '../gnn/training/folder.js';
import { architectureFor, checkLearnOptions, scheduleFor, type LearnOptions } from '../gnn/training/options.js';
import { readSubjects } from '../gnn/training/subjects.js';

/** Trains one of the paper's GNNs on searches of a network's properties (VNN-LIB files, or folders of them), and writes its weights. */
export async function learn(
  role: Role,
  network: Source,
  properties: readonly Source[],
  options: LearnOptions,
): Promise<LearnResult> {
  const start = performance.now();
  if (!ROLES.includes(role)) throw new InputError(`the GNN must be for ${ROLES.join(' or ')}`);
  if (!Array.isArray(properties) || properties.length === 0)
    throw new InputError('give a list of one or more properties');
  checkLearnOptions(role, options ?? {});
  checkWritable(options.out);
  const first = await firstModel<BranchingArchitecture | BoundingArchitecture>(role, options, (from) =>
    architectureFor(role, options, from),
  );
  const strategy = await strategyFor(role, options);
  const subjects = await readSubjects(network, properties, options.signal);
  const schedule = scheduleFor(role, options);
  const bounding = strategy.models?.bounding;
  const settings = [
    subjects.map(({ digest }) => digest),
    first.architecture,
    schedule,
    strategy.bounding,
    strategy.iterations,
  ];
  const digest = digestOf(settings, first.parameters, bounding?.architecture, bounding?.parameters);
  return trainAndSave(
    { first, schedule, digest, properties: subjects.length, start },
    options,
    (scheduler, folder) => new Collection(scheduler, subjects, folder, first.architecture, schedule, strategy),
  );
}

/** The strategy of the searches that give the first aggregation's samples. */
async function strategyFor(role: Role, { bounding, iterations, gnn }: LearnOptions): Promise<LoadedStrategy> {
  if (role === 'bounding') return { bounding: 'supergradient' };
  const loaded = await loadStrategy({ bounding, gnn });
  if (loaded.models?.branching) throw new InputError('gnn must be a bounding GNN; "from" takes a branching one');
  return { ...loaded, iterations };
}
