// A GNN as a safetensors file: two tensors for each layer, and its architecture among the metadata.
import { InputError } from '../base/errors.js';
import type { NamedTensor } from '../formats/safetensors.js';
import type { Source } from '../base/source.js';
import { loadCheckpoint, saveCheckpoint } from '../optim/checkpoint.js';
import {
  layersOf,
  MAX_ROUNDS,
  MAX_STEPS,
  MAX_WIDTH,
  parameterCount,
  ROLES,
  type Architecture,
  type Model,
} from './model.js';

/** The features and gates in shaders/gnn are part of this format: weights mean nothing with other ones. */
const FORMAT = { kind: 'GNN', version: 2 } as const;
/** With larger weights a layer's sums could overflow. */
const LARGEST_WEIGHT = 2 ** 20;

/** `training` is for whoever looks at the file; nothing reads it back. */
export function saveModel(path: string, { architecture, parameters }: Model, training?: unknown): void {
  const tensors = new Map<string, NamedTensor>();
  for (const [name, { inputs, outputs, firstWeight, firstBias }] of layersOf(architecture)) {
    tensors.set(`${name}.weight`, { shape: [outputs, inputs], values: parameters.slice(firstWeight, firstBias) });
    tensors.set(`${name}.bias`, { shape: [outputs], values: parameters.slice(firstBias, firstBias + outputs) });
  }
  // Version 2 adds the shortlist GNN, so earlier releases can still read the others.
  const version = architecture.role === 'shortlist' ? 2 : 1;
  saveCheckpoint(path, { ...FORMAT, version }, { tensors, details: { architecture, training } });
}

export async function loadModel(source: Source): Promise<Model> {
  const { details, file, values } = await loadCheckpoint<{ architecture?: unknown } | null>(source, FORMAT);
  const architecture = architectureOf(details?.architecture, file);
  const parameters = new Float32Array(parameterCount(architecture));
  const read = (name: string, length: number, first: number): void => {
    const own = values(name, length);
    const wrong = own.find((value) => !(Math.abs(value) <= LARGEST_WEIGHT));
    if (wrong !== undefined) throw new InputError(`${wrong} is no usable weight`, file, `tensor "${name}"`);
    parameters.set(own, first);
  };
  for (const [name, { inputs, outputs, firstWeight, firstBias }] of layersOf(architecture)) {
    read(`${name}.weight`, inputs * outputs, firstWeight);
    read(`${name}.bias`, outputs, firstBias);
  }
  return { architecture, parameters };
}

function architectureOf(given: unknown, file: string): Architecture {
  const fields = (given ?? {}) as Record<string, unknown>;
  const field = <Value>(name: string, wanted: string, fits: (value: Value) => boolean): Value => {
    if (fits(fields[name] as Value)) return fields[name] as Value;
    throw new InputError(`${name} must be ${wanted}, not ${JSON.stringify(fields[name])}`, file, 'the architecture');
  };
  const count = (name: string, most: number): number =>
    field<number>(name, `from 1 to ${most}`, (value) => Number.isInteger(value) && value >= 1 && value <= most);
  const roles = [...ROLES, 'shortlist'] as const;
  const role = field<Architecture['role']>('role', roles.join(' or '), (value) => roles.includes(value));
  const width = count('width', MAX_WIDTH);
  if (role === 'shortlist') return { role, width };
  const sizes = { width, rounds: count('rounds', MAX_ROUNDS) };
  if (role === 'branching') return { role, ...sizes };
  return {
    role,
    ...sizes,
    steps: count('steps', MAX_STEPS),
    rate: field<number>(
      'rate',
      'from 0.0001 to 100',
      (value) => typeof value === 'number' && value >= 1e-4 && value <= 100,
    ),
    means: field<boolean>('means', 'true or false', (value) => typeof value === 'boolean'),
  };
}
