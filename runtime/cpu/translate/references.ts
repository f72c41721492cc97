import { asPlain, constant, type Emitter, type Local, type Plain, type Value } from './emitter.js';
import { partialsOf } from './operators.js';
import { byteSize, partOffset, partTypes, plain, typeName, Unsupported, type PlainType, type Type } from './types.js';
import { Op, PAGE_BYTES, Simd, unsigned } from './wasm.js';

/** A place in a storage buffer. */
export interface MemoryReference {
  readonly kind: 'memory';
  readonly type: Type;
  readonly address: Local;
  readonly offset: number;
  readonly buffer: { readonly start: Local; readonly bytes: Local; readonly writable: boolean };
}

/** A `var`, or a part of one: locals that assignments overwrite. */
export interface VariableReference {
  readonly kind: 'variable';
  readonly type: Type;
  readonly storage: Value;
  readonly lane?: number;
}

export type Operand = Value | MemoryReference | VariableReference;

export function zero(type: Type): Value {
  if (type.kind === 'plain') return constant(type.element, 0, type.vector);
  return { kind: 'composite', type, parts: partTypes(type).map(zero) };
}

export function newVariable(out: Emitter, initial: Value): VariableReference {
  return { kind: 'variable', type: initial.type, storage: copy(out, initial) };
}

function copy(out: Emitter, value: Value): Value {
  if (value.kind === 'composite') return { ...value, parts: value.parts.map((part) => copy(out, part)) };
  const local = out.compute(value.type, value);
  if (!out.options.reassociates || value.type.element !== 'f32') return local;
  // A variable keeps its partial sums, so that a loop's sum is reordered too.
  const [older, newer] = partialsOf(value);
  return { ...local, partials: [out.compute(value.type, older), out.compute(value.type, newer)] };
}

/** The member, element or lane at a constant index. */
export function partOf(out: Emitter, whole: Operand, index: number): Operand {
  const { type } = whole;
  const count =
    type.kind === 'plain' ? (type.vector ? 4 : 0) : type.kind === 'array' ? type.count : type.members.length;
  if (index < 0 || index >= (count ?? Infinity)) throw new Unsupported(`index ${index} into ${typeName(type)}`);
  if (whole.kind === 'memory') {
    if (type.kind === 'plain') return { ...whole, type: plain(type.element), offset: whole.offset + 4 * index };
    const partType = type.kind === 'array' ? type.element : type.members[index].type;
    return { ...whole, type: partType, offset: whole.offset + partOffset(type, index) };
  }
  if (whole.kind === 'composite') return whole.parts[index];
  if (whole.kind === 'local' && whole.origin) return partOf(out, whole.origin, index);
  if (whole.kind !== 'variable') return out.lane(whole, index);
  if (whole.storage.kind !== 'composite') return { ...whole, type: plain(whole.storage.type.element), lane: index };
  const storage = whole.storage.parts[index];
  return { kind: 'variable', type: storage.type, storage };
}

export function elementOf(out: Emitter, whole: Operand, index: Plain): Operand {
  if (index.kind === 'constant') return partOf(out, whole, index.value);
  if (whole.kind !== 'memory' || whole.type.kind === 'struct') {
    throw new Unsupported('a run-time index into a local array or vector');
  }
  const first = partOf(out, whole, 0) as MemoryReference;
  const stride = byteSize(first.type);
  if (out.options.hostile) {
    // The check on the address cannot see an index that wraps around, or that runs on into the next member.
    const count = whole.type.kind === 'plain' ? 4 : (whole.type.count ?? Math.floor(2 ** 31 / stride));
    trapIf(out, out.compute(plain('bool'), index, constant('u32', count), Op.i32GeU));
  }
  // A static offset does not wrap as an index does. The heap's unused first page absorbs a base just below zero.
  const isStatic = index.sum && first.offset + index.sum.addend * stride <= PAGE_BYTES;
  const { base, addend } = isStatic ? index.sum : { base: index, addend: 0 };
  const address = out.compute(plain('u32'), whole.address, base, constant('u32', stride), Op.i32Mul, Op.i32Add);
  return { ...first, address, offset: first.offset + addend * stride };
}

export function load(out: Emitter, operand: Operand): Value {
  if (operand.kind === 'variable') {
    return operand.lane === undefined ? copy(out, operand.storage) : out.lane(asPlain(operand.storage), operand.lane);
  }
  if (operand.kind !== 'memory') return operand;
  const { type } = operand;
  if (type.kind !== 'plain') {
    return {
      kind: 'composite',
      type,
      parts: partTypes(type).map((_, index) => load(out, partOf(out, operand, index))),
    };
  }
  const instruction = type.vector ? Simd.load : type.element === 'f32' ? Op.f32Load : Op.i32Load;
  const value = out.computeIfUsed(type, operand.address, instruction, access(out, operand));
  return type.vector && !operand.buffer.writable ? { ...value, origin: operand } : value;
}

/** Broadcasts a scalar, straight from memory where it lies there. */
export function loadSplat(out: Emitter, operand: Operand): Plain {
  if (operand.kind !== 'memory') return out.splat(asPlain(load(out, operand)));
  const { element } = operand.type as PlainType;
  return out.compute(plain(element, true), operand.address, Simd.load32Splat, access(out, operand));
}

export function store(out: Emitter, target: Operand, given: Value): void {
  if (target.kind !== 'variable' && !(target.kind === 'memory' && target.buffer.writable)) {
    throw new Unsupported('an assignment to something read-only');
  }
  const value = out.coerce(given, target.type);
  if (value.kind === 'composite') {
    value.parts.forEach((part, index) => store(out, partOf(out, target, index), part));
  } else if (target.kind === 'variable') {
    const local = target.storage as Local;
    const whole = target.lane === undefined ? value : out.withLane(local, target.lane, value);
    out.set(local, whole);
    local.partials?.forEach((partial, at) => out.set(partial as Local, partialsOf(whole)[at]));
  } else {
    const instruction = value.type.vector ? Simd.store : value.type.element === 'f32' ? Op.f32Store : Op.i32Store;
    out.emit(target.address, value, instruction, access(out, target));
  }
}

function trapIf(out: Emitter, condition: Plain): void {
  out.when(condition, () => out.emit(Op.unreachable));
}

/** The immediate of a load or store, after the bounds check where one is wanted. */
function access(out: Emitter, { type, address, offset, buffer }: MemoryReference): number[] {
  if (out.options.hostile) {
    const fromStart = [address, buffer.start, constant('i32', -1), Op.i32Mul, Op.i32Add];
    const lastByte = [...fromStart, constant('u32', offset + byteSize(type) - 1), Op.i32Add];
    trapIf(out, out.compute(plain('bool'), ...lastByte, buffer.bytes, Op.i32GeU));
  }
  return [2, ...unsigned(offset)];
}
