// A layer's terms on the device, as the kernels in shaders/patch read them.
import type { DeviceBuffer, Workspace } from '../../../runtime/device.js';
import type { KernelFlags } from '../../device/kernels/library.js';
import { deviceNumber } from '../../device/layout/rounding.js';
import type { LinearMap } from '../../model/graph/linear-map.js';
import { placeOf, positionOf, type LiveNeurons } from './grid.js';
import { Reach } from './reach.js';

/** The network has a shape that the patch kernels do not take. */
export class Unpatchable extends Error {}

export interface Transpose {
  readonly kernel: keyof typeof MAX_ENTRIES;
  readonly flags?: KernelFlags;
  readonly settings: Readonly<Record<string, number | DeviceBuffer>>;
  readonly reach: Reach;
  /** The longest sum. */
  readonly entries: number;
  /** The most roundings that a term meets if the sums are made in the order written. */
  readonly depth: number;
}

/** The kernels' loop budgets. */
const MAX_ENTRIES = { 'patch/convolve': 8192, 'patch/convolve-groups': 2048, 'patch/gather': 2048 } as const;
export const MAX_SPARSE_ENTRIES = 2 ** 24;
const ENTRY_WORDS = 3;

export function checked(transpose: Transpose): Transpose {
  if (transpose.entries > MAX_ENTRIES[transpose.kernel]) throw new Unpatchable('a neuron is read by too many others');
  return transpose;
}

/** Any map, as a list of the connections between live neurons. */
export function sparseTranspose(
  workspace: Workspace,
  map: LinearMap,
  readers: LiveNeurons,
  sources: LiveNeurons,
): Transpose {
  const indexOf = new Int32Array(map.columns).fill(-1);
  sources.rows.forEach((row, index) => (indexOf[row] = index));
  const [columns, weights] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
  const overConnections = (visit: (reader: number, source: number, weight: number) => void): void =>
    readers.rows.forEach((row, reader) => {
      for (let entry = 0, count = map.readRow(row, columns, weights, 0); entry < count; entry++)
        if (indexOf[columns[entry]] >= 0 && weights[entry] !== 0)
          visit(reader, indexOf[columns[entry]], weights[entry]);
    });

  const starts = new Uint32Array(sources.rows.length + 1);
  overConnections((_, source) => starts[source + 1]++);
  const entries = starts.reduce((most, count) => Math.max(most, count));
  for (let source = 1; source < starts.length; source++) starts[source] += starts[source - 1];
  if (starts.at(-1)! > MAX_SPARSE_ENTRIES) throw new Unpatchable('a sparse layer has too many connections');

  const [next, words] = [starts.slice(), new Uint32Array(ENTRY_WORDS * Math.max(1, starts.at(-1)!))];
  const floats = new Float32Array(words.buffer);
  const reach = new Reach(readers.grid, sources.grid);
  overConnections((reader, source, weight) => {
    const [at, position] = [ENTRY_WORDS * next[source]++, positionOf(readers.grid, readers.rows[reader])];
    words[at] = placeOf(readers.grid, position);
    words[at + 1] = reader;
    floats[at + 2] = deviceNumber(weight);
    reach.add(position, positionOf(sources.grid, sources.rows[source]));
  });
  const settings = { starts: workspace.buffer(starts), entries: workspace.buffer(words) };
  return checked({ kernel: 'patch/gather', settings, reach, entries, depth: entries });
}
