// The samples from one property, in a checkpoint's folder.
import type { NamedTensor } from '../../formats/safetensors.js';
import { loadCheckpoint, saveCheckpoint } from '../../optim/checkpoint.js';
import type { SampleFile } from './folder.js';
import type { Shard } from './sample.js';

const FORMAT = { kind: 'GNN sample file', version: 1 } as const;

/** What stands in the JSON for an array among the tensors, or for a number that JSON lacks. */
type Stored = { readonly $floats: string } | { readonly $bytes: string } | { readonly $number: string };

/** The keys that the format has for these members. */
const STORED_KEYS: Readonly<Record<string, string>> = {
  pruningSteps: 'narrowings',
  disjunct: 'goal',
  index: 'clause',
  neuronBounds: 'limits',
  baseline: 'rival',
};
const MEMBERS = Object.fromEntries(Object.entries(STORED_KEYS).map(([member, key]) => [key, member]));

function renamed(value: object, names: Readonly<Record<string, string>>): object {
  if (Array.isArray(value)) return value as unknown[];
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [names[key] ?? key, member]));
}

function saveShards(path: string, shards: readonly Shard[]): void {
  const tensors = new Map<string, NamedTensor>();
  const keep = (values: Float32Array): string => {
    const name = String(tensors.size);
    tensors.set(name, { shape: [values.length], values });
    return name;
  };
  const store = (_: string, value: unknown): unknown => {
    if (value instanceof Float32Array) return { $floats: keep(value) };
    if (value instanceof Uint8Array) return { $bytes: keep(Float32Array.from(value)) };
    if (typeof value === 'object' && value !== null) return renamed(value, STORED_KEYS);
    return typeof value === 'number' && !Number.isFinite(value) ? { $number: String(value) } : value;
  };
  const details: unknown = JSON.parse(JSON.stringify(shards, store));
  saveCheckpoint(path, FORMAT, { tensors, details });
}

async function loadShards(path: string): Promise<Shard[]> {
  const { details, tensors } = await loadCheckpoint<unknown>(path, FORMAT);
  return JSON.parse(JSON.stringify(details), (_, value: Stored | number | string | null) => {
    if (typeof value !== 'object' || value === null) return value;
    if ('$floats' in value) return tensors.get(value.$floats)!.values;
    if ('$bytes' in value) return Uint8Array.from(tensors.get(value.$bytes)!.values);
    return '$number' in value ? Number(value.$number) : renamed(value, MEMBERS);
  }) as Shard[];
}

export const SHARD_FILE: SampleFile<Shard[]> = { save: saveShards, load: loadShards };
