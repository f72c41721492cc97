/** WGSL's types, as far as the CPU executor has them, and their layout in memory. */

/** `int` and `float` are the abstract types of literals. */
export type Element = 'bool' | 'u32' | 'i32' | 'f32' | 'int' | 'float';

/** A scalar, or a vector of four, which is one SIMD register. */
export interface PlainType {
  readonly kind: 'plain';
  readonly element: Element;
  readonly vector: boolean;
}

export interface ArrayType {
  readonly kind: 'array';
  readonly element: Type;
  /** Absent for a runtime-sized array. */
  readonly count?: number;
}

export interface StructType {
  readonly kind: 'struct';
  readonly name: string;
  readonly members: readonly { readonly name: string; readonly type: Type }[];
}

export type Type = PlainType | ArrayType | StructType;

/** The source uses something outside the executor's subset, or is not valid WGSL. */
export class Unsupported extends Error {}

export const plain = (element: Element, vector = false): PlainType => ({ kind: 'plain', element, vector });

export const isAbstract = (element: Element): boolean => element === 'int' || element === 'float';

export function typeName(type: Type): string {
  if (type.kind === 'struct') return type.name;
  if (type.kind === 'array') return `array<${typeName(type.element)}${type.count ? `, ${type.count}` : ''}>`;
  return type.vector ? `vec4<${type.element}>` : type.element;
}

export function partTypes(type: ArrayType | StructType): Type[] {
  if (type.kind === 'struct') return type.members.map((member) => member.type);
  if (type.count === undefined) throw new Unsupported('a runtime-sized array as a value');
  return Array<Type>(type.count).fill(type.element);
}

const roundUp = (value: number, multiple: number): number => Math.ceil(value / multiple) * multiple;

function alignment(type: Type): number {
  if (type.kind === 'plain') return type.vector ? 16 : 4;
  return type.kind === 'array' ? alignment(type.element) : Math.max(...partTypes(type).map(alignment));
}

export function byteSize(type: Type): number {
  if (type.kind === 'plain') return alignment(type);
  const parts = partTypes(type);
  const last = parts.length - 1;
  return roundUp(partOffset(type, last) + byteSize(parts[last]), alignment(type));
}

export function partOffset(type: ArrayType | StructType, index: number): number {
  if (type.kind === 'array') return index * byteSize(type.element);
  if (index === 0) return 0;
  const end = partOffset(type, index - 1) + byteSize(type.members[index - 1].type);
  return roundUp(end, alignment(type.members[index].type));
}
