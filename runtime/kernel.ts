import { MAX_GRID_SIDE, type Arguments, type DeviceBuffer } from './device.js';

/** Plain WGSL with entry point `main`, storage buffers in group 0 and one uniform of type `Params`. */
export interface Kernel {
  readonly name: string;
  readonly source: string;
  readonly buffers: readonly BufferBinding[];
  readonly paramsBinding: number;
  readonly params: readonly Param[];
  /** In items. */
  readonly workgroupSize: number;
  /** For GPUs only: a workgroup of the size `(x, 1, groups)`, which checks `id.z` against `group_count`. */
  readonly across?: { readonly groups: number; readonly binding: number };
}

export interface BufferBinding {
  readonly name: string;
  readonly binding: number;
  readonly writable: boolean;
}

export interface Param {
  readonly name: string;
  readonly type: 'u32' | 'i32' | 'f32';
}

const STORAGE = /@binding\((\d+)\)\s*var<storage(?:,\s*(\w+))?>\s*(\w+)/g;
const UNIFORM = /@binding\((\d+)\)\s*var<uniform>\s*\w+\s*:\s*Params\b/;
const GROUP_COUNT = /@binding\((\d+)\)\s*var<uniform>\s*group_count\s*:\s*u32\b/;

export const withoutComments = (source: string): string => source.replace(/\/\/.*|\/\*[^]*?\*\//g, ' ');

/** Reads a kernel's interface off its source, which is the only place where it is stated. */
export function defineKernel(name: string, source: string): Kernel {
  const code = withoutComments(source);
  const find = (pattern: RegExp, what: string): string => {
    const match = pattern.exec(code);
    if (!match) throw new Error(`${name}: a kernel needs ${what}`);
    return match[1];
  };
  const members = find(/struct Params\s*\{([^}]*)\}/, 'a struct Params').matchAll(/(\w+)\s*:\s*([^,\s]+)/g);
  const groups = /@workgroup_size\(\d+,\s*1,\s*(\d+)\)/.exec(code)?.[1];
  return {
    name,
    source,
    buffers: [...code.matchAll(STORAGE)].map(([, binding, access, buffer]) => ({
      name: buffer,
      binding: Number(binding),
      writable: access === 'read_write',
    })),
    paramsBinding: Number(find(UNIFORM, 'a uniform of type Params')),
    params: [...members].map(([, member, type]) => {
      if (type === 'u32' || type === 'i32' || type === 'f32') return { name: member, type };
      throw new Error(`${name}: Params.${member} must be u32, i32 or f32`);
    }),
    workgroupSize: Number(find(/@workgroup_size\((\d+)(?:,\s*1,\s*\d+)?\)/, 'a @workgroup_size(x) or (x, 1, z)')),
    ...(groups && { across: { groups: Number(groups), binding: Number(find(GROUP_COUNT, 'a uniform group_count')) } }),
  };
}

export interface BoundArguments {
  /** In the order of `kernel.buffers`. */
  readonly buffers: DeviceBuffer[];
  readonly params: Uint32Array<ArrayBuffer>;
  readonly items: number;
  readonly slots: number;
}

const isCount = (value: number, most: number): boolean => Number.isInteger(value) && value >= 0 && value <= most;

const FITS: Readonly<Record<Param['type'], (value: number) => boolean>> = {
  u32: (value) => value >>> 0 === value,
  i32: (value) => (value | 0) === value,
  f32: (value) => Number.isFinite(Math.fround(value)),
};

const float = new Float32Array(1);
const floatBits = new Uint32Array(float.buffer);

/** Given NaN, an executor would run nothing and read back old results. */
export function checkGroups(groups: number): void {
  if (!isCount(groups, MAX_GRID_SIDE)) throw new RangeError(`there is no grid of ${groups} groups`);
}

/** Checks the arguments by WebGPU's rules, so that every executor refuses the same mistakes. */
export function bindArguments(kernel: Kernel, args: Arguments): BoundArguments {
  const { items, slots = 1 } = args;
  if (!isCount(slots, MAX_GRID_SIDE) || !isCount(items, MAX_GRID_SIDE * kernel.workgroupSize)) {
    throw new RangeError(`${kernel.name}: there is no grid of ${items} × ${slots}`);
  }
  const buffers = kernel.buffers.map(({ name }) => {
    const buffer = args[name];
    if (typeof buffer !== 'object') throw new TypeError(`${kernel.name}: buffer ${name} is missing`);
    return buffer;
  });
  kernel.buffers.forEach(({ name, writable }, index) => {
    if (writable && buffers.some((other, at) => at !== index && other === buffers[index])) {
      throw new TypeError(`${kernel.name}: writable buffer ${name} is bound twice`);
    }
  });
  const params = new Uint32Array(kernel.params.length);
  kernel.params.forEach(({ name, type }, index) => {
    const value = name === 'slots' ? slots : args[name];
    if (typeof value !== 'number' || !FITS[type](value)) {
      throw new TypeError(`${kernel.name}: parameter ${name} must be a ${type}`);
    }
    float[0] = value;
    params[index] = type === 'f32' ? floatBits[0] : value;
  });
  return { buffers, params, items, slots };
}
