import type { DeviceInfo } from '../../../runtime/device.js';
import type { Kernel } from '../../../runtime/kernel.js';
import { defaultVariant, MatrixKernel, variantKernel } from '../kernels/choice.js';

/** None is below the portable kernel's, so every grid that it can run fits. 128 is compatibility mode's limit. */
const WORKGROUP_SIZES = [32, 64, 128];

/** The variants of linear/apply that a device can run, its default first. `name@64` has that workgroup size. */
export function shippedVariants(info: DeviceInfo): Kernel[] {
  const portable = [MatrixKernel.portable, MatrixKernel.unrolled];
  if (info.executor === 'cpu') return portable.map((name) => variantKernel(name));
  const resizable = [...portable, 'linear/apply-staged', ...(info.subgroups ? ['linear/apply-subgroup'] : [])];
  const sizesOf = (name: string): string[] => {
    const others = WORKGROUP_SIZES.filter((size) => size !== variantKernel(name).workgroupSize);
    return [name, ...others.map((size) => `${name}@${size}`)];
  };
  const forWarps = info.warps ? [MatrixKernel.lanes, MatrixKernel.reduced] : [];
  const names = new Set([defaultVariant(info), ...forWarps, ...resizable.flatMap(sizesOf)]);
  return [...names].map((name) => variantKernel(name));
}
