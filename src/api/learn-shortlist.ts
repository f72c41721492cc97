import { checkWritable } from '../base/atomic-file.js';
import { InputError } from '../base/errors.js';
import { readInstances } from '../batch/run/instances.js';
import type { ShortlistArchitecture } from '../gnn/model.js';
import { firstModel, trainAndSave, type LearnResult } from '../gnn/training/epochs.js';
import { digestOf } from '../gnn/training/folder.js';
import { checkLearnOptions, DEFAULTS, scheduleFor, type LearnShortlistOptions } from '../gnn/training/options.js';
import { ShortlistCollection } from '../gnn/training/shortlist/collection.js';
import { readSubjects, type Subject } from '../gnn/training/subjects.js';

/** The files of each network's properties. */
type Listed = Map<string, string[]>;

/** Trains a shortlist GNN on searches of the instances in these lists (`instances.csv`), and writes its weights. */
export async function learnShortlist(lists: readonly string[], options: LearnShortlistOptions): Promise<LearnResult> {
  if (!Array.isArray(lists) || lists.length === 0 || lists.some((list) => typeof list !== 'string'))
    throw new InputError('give the paths of one or more lists of instances');
  return learnOnListed(await readLists(lists), options);
}

export async function learnOnListed(listed: Listed, options: LearnShortlistOptions): Promise<LearnResult> {
  const start = performance.now();
  checkLearnOptions('shortlist', options ?? {});
  checkWritable(options.out);
  const { width = DEFAULTS.shortlist.width } = options;
  const first = await firstModel<ShortlistArchitecture>(
    'shortlist',
    options,
    (from) => from ?? { role: 'shortlist', width },
  );
  const unique = new Map<string, Subject>();
  for (const [network, properties] of listed)
    for (const subject of await readSubjects(network, properties, options.signal)) unique.set(subject.digest, subject);
  const subjects = [...unique.values()];
  const schedule = scheduleFor('shortlist', options);
  const digest = digestOf([...unique.keys()], first.architecture, schedule, first.parameters);
  return trainAndSave(
    { first, schedule, digest, properties: subjects.length, start },
    options,
    (scheduler, folder) => new ShortlistCollection(scheduler, subjects, folder, first, schedule),
  );
}

export async function readLists(lists: readonly string[]): Promise<Listed> {
  const properties = new Map<string, string[]>();
  for (const list of lists) {
    if (/\.(onnx|vnnlib)(\.gz)?$/i.test(list))
      throw new InputError('give lists of instances, such as the instances.csv that "spec" writes', list);
    for (const { row, networkFiles, propertyFile, fault } of await readInstances(list, Infinity)) {
      if (fault) throw fault;
      if (typeof networkFiles !== 'string')
        throw new InputError('a GNN learns on instances of one network, and this has several', list, `row ${row}`);
      if (!properties.has(networkFiles)) properties.set(networkFiles, []);
      properties.get(networkFiles)!.push(propertyFile);
    }
  }
  return properties;
}
