import { LOWERING_VERSION } from '../model/lowering/lower.js';
import type { ProofStep } from './steps.js';

export const PROOF_MAGIC = 'wgverify-proof\n';
/** The version that is written. It also says how the network is lowered. */
export const PROOF_VERSION = LOWERING_VERSION;
export const FINGERPRINT_BYTES = 32;
/** The magic, the version as a u32, and the SHA-256 of the network's file. */
export const HEADER_BYTES = PROOF_MAGIC.length + 4 + FINGERPRINT_BYTES;
export const MAX_STEP_BYTES = 2 ** 30;

/** The proof does not hold, or is not well-formed. */
export class InvalidProof extends Error {}

export function insist(condition: boolean, complaint: string): asserts condition {
  if (!condition) throw new InvalidProof(complaint);
}

type ArrayKind = typeof Uint8Array | typeof Int32Array | typeof Float32Array | typeof Float64Array;
type Fields = Readonly<Record<string, ArrayKind | 'index' | 'real'>>;

const CERTIFICATE: Fields = {
  weights: Float64Array,
  slopes: Uint8Array,
  neurons: Int32Array,
  multipliers: Float64Array,
  coefficients: Float32Array,
};

/** A step's tag is its place in this list, and its fields are stored in this order. */
const LAYOUTS: readonly (readonly [ProofStep['kind'], Fields])[] = [
  ['end', {}],
  ['region', { region: 'index', lower: Float32Array, upper: Float32Array }],
  ['basis', { neurons: Int32Array }],
  [
    'tighten',
    {
      node: 'index',
      firstLayer: 'index',
      lastLayer: 'index',
      neurons: Int32Array,
      neuronBounds: Float32Array,
      optimised: Int32Array,
      slopes: Uint8Array,
    },
  ],
  ['start', { disjunct: 'index' }],
  ['split', { node: 'index', neuron: 'index', value: 'real' }],
  ['refute', { node: 'index', ...CERTIFICATE }],
  ['clip', { node: 'index', lower: Float32Array, upper: Float32Array, ...CERTIFICATE }],
  ['part', { region: 'index', part: 'index', comparisonsOnly: 'index', lower: Float32Array, upper: Float32Array }],
  ['halve', { input: 'index', value: 'real', disjuncts: Int32Array }],
  ['zonotope', { layer: 'index', floor: 'index', boxesRelus: 'index', neurons: Int32Array }],
  ['freeze', { neurons: Int32Array, slopes: Float32Array }],
  ['refine', { limit: 'index', value: 'real', tree: Int32Array, slopes: Uint8Array, multipliers: Float64Array }],
  ['restart', { disjunct: 'index' }],
  ['maxima', {}],
  ['exact', { tree: Int32Array, weights: Uint8Array }],
];

const TAGS = new Map(LAYOUTS.map(([kind], tag) => [kind, tag]));

export function encodeHeader(fingerprint: Uint8Array, version = PROOF_VERSION): Buffer {
  return Buffer.concat([Buffer.from(PROOF_MAGIC), word(version), fingerprint]);
}

function word(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

/** The length of what follows as a u32, the tag as a byte, then the fields. An array starts with its length. */
export function encodeStep(step: ProofStep): Buffer {
  const tag = TAGS.get(step.kind)!;
  const parts: Uint8Array[] = [word(0), Uint8Array.of(tag)];
  for (const [name, kind] of Object.entries(LAYOUTS[tag][1])) {
    const value = (step as unknown as Record<string, number | InstanceType<ArrayKind>>)[name];
    if (typeof value !== 'number')
      parts.push(word(value.length), new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    else parts.push(kind === 'index' ? word(value) : new Uint8Array(Float64Array.of(value).buffer));
  }
  const bytes = Buffer.concat(parts);
  bytes.writeUInt32LE(bytes.length - 4);
  return bytes;
}

const NO_BYTES = new ArrayBuffer(0);
const FIELD_LISTS = LAYOUTS.map(([, fields]) => Object.entries(fields));

/** Decodes a step from its tag on. */
export function decodeStep(bytes: Uint8Array): ProofStep {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let at = 1;
  const take = (length: number): number => {
    insist(at + length <= bytes.length, 'a step is cut short');
    return (at += length) - length;
  };
  const tag = bytes[0];
  insist(tag < LAYOUTS.length, 'a step is of an unknown kind');
  const step: Record<string, unknown> = { kind: LAYOUTS[tag][0] };
  for (const [name, kind] of FIELD_LISTS[tag]) {
    if (kind === 'index') step[name] = view.getUint32(take(4), true);
    else if (kind === 'real') step[name] = view.getFloat64(take(8), true);
    else {
      const length = view.getUint32(take(4), true) * kind.BYTES_PER_ELEMENT;
      const start = bytes.byteOffset + take(length);
      const copy = length === 0 ? NO_BYTES : bytes.buffer.slice(start, start + length);
      step[name] = new (kind as new (buffer: ArrayBufferLike) => unknown)(copy);
    }
  }
  insist(at === bytes.length, 'a step has bytes left over');
  return step as unknown as ProofStep;
}
