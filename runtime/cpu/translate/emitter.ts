import type { MemoryReference } from './references.js';
import { isAbstract, plain, typeName, Unsupported } from './types.js';
import type { ArrayType, Element, PlainType, StructType, Type } from './types.js';
import { Op, signed, Simd, unsigned, ValueType, type FunctionBody } from './wasm.js';

/** A scalar or vector that is known now (in all four lanes alike), or held in a local. */
export type Plain = Constant | Local;

export interface Constant {
  readonly kind: 'constant';
  readonly type: PlainType;
  readonly value: number;
}

export interface Local {
  readonly kind: 'local';
  readonly type: PlainType;
  readonly index: number;
  /** Set where this is a local plus a constant, which an address can take as its static offset. */
  readonly sum?: { readonly base: Local; readonly addend: number };
  /** Set where this vector was loaded from a read-only buffer, from which its lanes are then taken. */
  readonly origin?: MemoryReference;
  /** Where sums are reassociated: two partial sums that add up to this f32. */
  readonly partials?: readonly [Plain, Plain];
}

/** A struct or small array, kept as one value for each part. */
export interface Composite {
  readonly kind: 'composite';
  readonly type: ArrayType | StructType;
  readonly parts: readonly Value[];
}

export type Value = Plain | Composite;

export interface TranslateOptions {
  /** Use fused multiply-add and one-instruction selects. */
  readonly relaxedSimd: boolean;
  /** Trap on any access outside a buffer, and leave all f32 rounding to the imported `round`. */
  readonly hostile: boolean;
  /** With `hostile`: add the terms of every sum in another order than the source's. */
  readonly reassociates?: boolean;
}

/** Names a block that `branch` can leave, or a loop that it can repeat. */
export type Label = object;

type Code = Plain | number | readonly number[];

export function constant(element: Element, given: number, vector = false): Constant {
  if (element === 'int' && !Number.isSafeInteger(given)) throw new Unsupported('an abstract integer beyond 2^53');
  const value =
    element === 'f32' ? Math.fround(given) : element === 'u32' ? given >>> 0 : element === 'i32' ? given | 0 : given;
  return { kind: 'constant', type: plain(element, vector), value };
}

/** An abstract number in another type, which must be able to hold it. */
export function narrowed({ type, value }: Constant, element: Element): Constant {
  const result = constant(element, value, type.vector);
  if (element === 'f32' ? Number.isFinite(result.value) : result.value === value) return result;
  throw new Unsupported(`${value} as ${element}`);
}

export function asPlain(value: Value): Plain {
  if (value.kind === 'composite') throw new Unsupported(`${typeName(value.type)} as a scalar or vector`);
  return value;
}

/** Writes one function in three-address form: every result gets a new local, and V8 allocates the registers. */
export class Emitter {
  private readonly code: number[] = [];
  private readonly locals: ValueType[] = [];
  private readonly labels: Label[] = [];
  /** The vector constants, by their code. */
  private readonly pooled = new Map<string, { local: Local; code: number[] }>();
  /** Where the code of each local is that has come from `computeIfUsed` and has had no use yet. */
  private readonly unused = new Map<number, [start: number, end: number]>();
  readonly parameters: readonly Local[];

  constructor(
    parameterCount: number,
    readonly options: TranslateOptions,
  ) {
    this.parameters = Array.from({ length: parameterCount }, () => this.newLocal(plain('u32')));
  }

  finish(): FunctionBody {
    for (const [start, end] of this.unused.values()) this.code.fill(Op.nop, start, end);
    const pooled = [...this.pooled.values()];
    const loads = pooled.flatMap(({ local }, at) => [
      Op.globalGet,
      ...unsigned(at),
      Op.localSet,
      ...unsigned(local.index),
    ]);
    const globals = pooled.map(({ code }) => code);
    return { parameters: this.parameters.length, locals: this.locals, code: loads.concat(this.code), globals };
  }

  newLocal(type: PlainType): Local {
    if (isAbstract(type.element)) throw new Unsupported('an abstract number at run time');
    this.locals.push(type.vector ? ValueType.v128 : type.element === 'f32' ? ValueType.f32 : ValueType.i32);
    return { kind: 'local', type, index: this.locals.length - 1 };
  }

  /** Appends instructions; a value stands for pushing it. */
  emit(...pieces: Code[]): void {
    for (const piece of pieces) {
      if (typeof piece === 'number') this.code.push(piece);
      else if (!('kind' in piece)) this.code.push(...piece);
      else if (piece.kind === 'local') {
        this.unused.delete(piece.index);
        this.code.push(Op.localGet, ...unsigned(piece.index));
      } else if (piece.type.vector && !Object.is(piece.value, 0)) this.emit(this.pooledConstant(piece));
      else this.code.push(...encodeConstant(piece));
    }
  }

  compute(type: PlainType, ...pieces: Code[]): Local {
    const result = this.newLocal(type);
    this.set(result, ...pieces);
    return result;
  }

  /** For a load, which V8 keeps even if nothing uses it, since it might trap. */
  computeIfUsed(type: PlainType, ...pieces: Code[]): Local {
    const start = this.code.length;
    const result = this.compute(type, ...pieces);
    this.unused.set(result.index, [start, this.code.length]);
    return result;
  }

  set(target: Local, ...pieces: Code[]): void {
    this.emit(...pieces, Op.localSet, unsigned(target.index));
  }

  block(body: (exit: Label) => void): void {
    this.structured(Op.block, body);
  }

  loop(body: (repeat: Label) => void): void {
    this.structured(Op.loop, body);
  }

  when(condition: Plain, then: () => void, otherwise?: () => void): void {
    this.emit(condition);
    this.structured(Op.if, () => {
      then();
      if (!otherwise) return;
      this.emit(Op.else);
      otherwise();
    });
  }

  /** Jumps, if the code in `condition` leaves a true value or there is none. */
  branch(label: Label, ...condition: Code[]): void {
    const depth = this.labels.length - 1 - this.labels.lastIndexOf(label);
    this.emit(...condition, condition.length ? Op.brIf : Op.br, unsigned(depth));
  }

  private structured(opcode: number, body: (label: Label) => void): void {
    const label = {};
    this.emit(opcode, Op.emptyBlockType);
    this.labels.push(label);
    body(label);
    this.labels.pop();
    this.emit(Op.end);
  }

  /** WGSL's automatic conversion: only abstract numbers change their type. */
  coerce(value: Value, type: Type): Value {
    if (value.kind === 'constant' && type.kind === 'plain' && type.vector === value.type.vector) {
      const { element } = value.type;
      const toFloat = type.element === 'f32' || type.element === 'float';
      if ((element === 'int' && type.element !== 'bool') || (element === 'float' && toFloat)) {
        return narrowed(value, type.element);
      }
    }
    if (typeName(value.type) === typeName(type)) return value;
    throw new Unsupported(`${typeName(value.type)} where ${typeName(type)} is expected`);
  }

  splat(value: Plain): Plain {
    const { element, vector } = value.type;
    if (vector) return value;
    if (value.kind === 'constant') return constant(element, value.value, true);
    return this.compute(plain(element, true), this.asLane(value), element === 'f32' ? Simd.f32Splat : Simd.i32Splat);
  }

  lane(vector: Plain, index: number): Plain {
    const { element } = vector.type;
    if (vector.kind === 'constant') return constant(element, vector.value);
    if (element === 'f32') return this.compute(plain(element), vector, Simd.f32Extract, index);
    const toBool = element === 'bool' ? [Op.i32Const, 1, Op.i32And] : [];
    return this.compute(plain(element), vector, Simd.i32Extract, index, toBool);
  }

  withLane(vector: Plain, index: number, value: Plain): Plain {
    const replace = vector.type.element === 'f32' ? Simd.f32Replace : Simd.i32Replace;
    return this.compute(vector.type, vector, this.asLane(value), replace, index);
  }

  fromLanes(lanes: readonly Plain[]): Plain {
    return lanes.reduce(
      (vector, lane, index) => (index ? this.withLane(vector, index, lane) : vector),
      this.splat(lanes[0]),
    );
  }

  /** Applies a scalar operation to scalars, or to each lane of vectors. */
  laneWise(operands: readonly Plain[], operation: (scalars: Plain[]) => Plain): Plain {
    if (!operands[0].type.vector) return operation([...operands]);
    return this.fromLanes([0, 1, 2, 3].map((index) => operation(operands.map((operand) => this.lane(operand, index)))));
  }

  /** V8 builds a vector constant anew at each use, in three instructions. Read once from a global, it costs one. */
  private pooledConstant(value: Constant): Local {
    const code = encodeConstant(value);
    const key = code.join();
    if (!this.pooled.has(key)) this.pooled.set(key, { local: this.newLocal(value.type), code });
    return this.pooled.get(key)!.local;
  }

  /** A true scalar is 1, a true lane has all bits set. */
  private asLane(value: Plain): Plain {
    return value.type.element === 'bool' ? this.compute(plain('i32'), value, constant('i32', -1), Op.i32Mul) : value;
  }
}

function encodeConstant({ type, value }: Constant): number[] {
  if (isAbstract(type.element)) throw new Unsupported('an abstract number at run time');
  if (!type.vector && type.element !== 'f32') return [Op.i32Const, ...signed(value)];
  const word =
    type.element === 'f32' ? Float32Array.of(value) : Int32Array.of(type.element === 'bool' ? -value : value);
  const bytes = [...new Uint8Array(word.buffer)];
  return type.vector ? [...Simd.const, ...bytes, ...bytes, ...bytes, ...bytes] : [Op.f32Const, ...bytes];
}
