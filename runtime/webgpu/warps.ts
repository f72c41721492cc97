import { defineKernel, withoutComments, type Kernel } from '../kernel.js';

/** The invocations that run in step on most GPUs. A workgroup of twice as many also fills the widest. */
export const WARP = 32;
const WORKGROUP = 2 * WARP;
/** Each width is another pipeline, so there are few. */
const WIDTHS = [8, 2];
const LEAST_USEFUL = 7 / 8;
/** No kernel has as many bindings. */
const GROUP_COUNT_BINDING = 31;
const ENTRY_POINT = /@workgroup_size\(\d+\)(\s*fn main\(@builtin\(global_invocation_id\) id: vec3u\) \{)/;

const reshaped = new WeakMap<Kernel, Map<number, Kernel>>();

/**
 * The kernel, with workgroups that reach across groups if its items alone would leave much of a warp empty. Only a
 * kernel that knows nothing of its workgroup is changed, so each invocation does just what it did.
 */
export function fillingWarps(kernel: Kernel, items: number): Kernel {
  const fills = (width: number, stride = width): boolean => items >= LEAST_USEFUL * stride * Math.ceil(items / width);
  if (fills(Math.min(kernel.workgroupSize, WARP), WARP) || items > WORKGROUP * WARP) return kernel;
  const width = WIDTHS.find((each) => fills(each)) ?? WIDTHS[WIDTHS.length - 1];
  const known = reshaped.get(kernel) ?? reshaped.set(kernel, new Map()).get(kernel)!;
  if (!known.has(width)) known.set(width, acrossGroups(kernel, width));
  return known.get(width)!;
}

export function acrossGroups(kernel: Kernel, width: number): Kernel {
  const code = withoutComments(kernel.source);
  if (!ENTRY_POINT.test(code) || /\bvar<workgroup>|Barrier\(|\bsubgroup/.test(code)) return kernel;
  const entry = `@workgroup_size(${width}, 1, ${WORKGROUP / width})$1 if (id.z >= group_count) { return; }`;
  const uniform = `@group(0) @binding(${GROUP_COUNT_BINDING}) var<uniform> group_count: u32;`;
  return defineKernel(kernel.name, `${code.replace(ENTRY_POINT, entry)}\n${uniform}\n`);
}
