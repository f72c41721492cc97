// Reads a benchmark: its list of instances, and the verdicts of an expected.csv beside it.
import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join, posix, resolve } from 'node:path';
import { InputError } from '../../dist/src/base/errors.js';
import { loadFile } from '../../dist/src/base/source.js';
import { readInstances } from '../../dist/src/batch/run/instances.js';
import { Table } from '../../dist/src/formats/data/csv-table.js';
import { listedNetworks } from '../../dist/src/formats/problem.js';
import { findAll, isFolder, needs } from '../support/data.js';

const COLUMNS = ['onnx', 'vnnlib', 'verdict'];
const VERDICTS = ['sat', 'unsat', 'unknown', 'timeout', ''];

/** VNN-COMP 2021 calls a list NAME_instances.csv, and the later ones instances.csv. */
const listsIn = (folder) =>
  readdirSync(folder)
    .filter((name) => /(^|_)instances\.csv$/.test(name))
    .map((name) => join(folder, name));

/** `operand` is a list, a folder with one, or the name of such a folder in the data. */
function listOf(operand, data) {
  if (existsSync(operand) && !isFolder(operand)) return operand;
  const own = isFolder(operand) ? listsIn(operand) : [];
  const lists = own.length > 0 ? own : findAll(data, operand).filter(isFolder).flatMap(listsIn);
  if (lists.length === 1) return lists[0];
  if (lists.length > 1) throw new InputError(`it could be ${lists.join(' or ')}; name the list`, operand);
  if (isFolder(operand)) throw new InputError('the folder has no instances.csv', operand);
  return needs(`the benchmark ${operand}`, 'a checkout of the VNN-COMP repository that has it, or give its path');
}

const keyOf = (...names) => names.map((name) => posix.normalize(name).replace(/\.gz$/, '')).join('\n');

async function readExpected(path) {
  if (!existsSync(path)) return new Map();
  const table = new Table(await loadFile(path, 'expected verdicts'));
  const [header, ...rows] = table.rows();
  const columns = COLUMNS.map((name) => header?.cells.findIndex((cell) => cell.toLowerCase() === name) ?? -1);
  if (columns.includes(-1))
    throw table.error(`the header needs the columns ${COLUMNS.join(', ')}`, header?.number ?? 1);
  return new Map(
    rows.map(({ cells, number }) => {
      const [network, property, written] = columns.map((at) => cells[at] ?? '');
      const verdict = written.toLowerCase();
      if (!VERDICTS.includes(verdict))
        throw table.error(`"${written}" is not sat, unsat or unknown`, number, columns[2]);
      return [keyOf(network, property), verdict.endsWith('sat') ? verdict : undefined];
    }),
  );
}

/** A list names a file even for a network that the query declares equal to another, and `verify` takes none for it. */
export async function withNeededNetworks(instance) {
  const { network, property } = instance;
  if (typeof network === 'string') return instance;
  // If the query cannot be read, `verify` says why.
  return { ...instance, network: await listedNetworks(network, property).then(Object.entries, () => network) };
}

/** Given a `timeout`, the list's own are not read. An instance's `expected` is `sat`, `unsat` or nothing. */
export async function readBenchmark(operand, data, timeout) {
  const list = listOf(operand, data);
  const verdicts = join(dirname(list), 'expected.csv');
  const expected = await readExpected(verdicts);
  const instances = (await readInstances(list, timeout)).map((row) => {
    if (row.fault) throw row.fault;
    if (row.timeout === undefined) throw new InputError('the list has no timeouts; give --timeout', list);
    return {
      names: [row.network, row.property],
      network: row.networkFiles,
      property: row.propertyFile,
      timeout: row.timeout,
      expected: expected.get(keyOf(row.network, row.property)),
    };
  });
  if (expected.size > 0 && !instances.some(({ names }) => expected.has(keyOf(...names))))
    throw new InputError('no row names an instance of the list; spell the paths as the list does', verdicts);
  return { name: basename(dirname(resolve(list))), instances };
}

/** An instance's file for a table: without folders and endings. */
export const shortName = (path) => path.replace(/[^\s'"]*\/|\.(onnx|vnnlib)(\.gz)?/g, '');
