import type { Kernel } from '../../runtime/kernel.js';
import { InputError } from '../base/errors.js';
import { OptionCheck } from '../base/options.js';
import { readListing, type MachineCode } from '../device/isa/listing.js';
import { Toolchain } from '../device/isa/toolchain.js';
import { MatrixKernel } from '../device/kernels/choice.js';
import { EPILOGUES, kernelNames, settingsOf } from '../device/kernels/library.js';
import { isStringList, readVariant } from './kernels.js';

export interface MachineCodeOptions {
  /** The shipped kernels whose names have this part, or `all`. By default those that take most of a search's time. */
  readonly kernels?: string;
  /** Paths of .wgsl files. They take the place of the default kernels. */
  readonly variants?: readonly string[];
  /** An AMD chip as Mesa names it. `navi21` by default. */
  readonly chip?: string;
  readonly signal?: AbortSignal;
}

export interface MachineCodeReport {
  readonly chip: string;
  /** `flags` are the kernel's switches that are on. */
  readonly kernels: readonly (MachineCode & { readonly name: string; readonly flags: readonly string[] })[];
}

const HOT = /^linear\/apply(-lanes.*|-reduced)?$|^bound\/(terms|total)/;

function shippedKernels(part: string | undefined): (Kernel & { flags: object })[] {
  const { portable, lanes, reduced } = MatrixKernel;
  const fusions = [portable, lanes, reduced].flatMap((matrix) => EPILOGUES.map((epilogue) => `${matrix}+${epilogue}`));
  const isWanted = (name: string): boolean =>
    part === undefined ? HOT.test(name) : part === 'all' || name.includes(part);
  const names = [...kernelNames(), ...fusions].filter(isWanted).sort();
  if (names.length === 0) throw new InputError(`no shipped kernel has "${part}" in its name`);
  // Some flags matter only where others are on.
  return names
    .flatMap(settingsOf)
    .filter(({ source }, at, all) => all.findIndex((other) => other.source === source) === at);
}

/** Compiles kernels with AMD's compiler in Mesa, which needs no AMD card, and says what they take. Nothing is run. */
export async function machineCode(options: MachineCodeOptions = {}): Promise<MachineCodeReport> {
  new OptionCheck(options)
    .that('kernels', 'a part of a name', (part) => typeof part === 'string' && part !== '')
    .that('variants', 'a list of paths', isStringList)
    .that('chip', 'a name such as navi21', (chip) => typeof chip === 'string' && /^\w+$/.test(chip));
  const { chip = 'navi21', variants = [], signal } = options;
  const own = variants.map((path) => ({ ...readVariant(path), flags: {} }));
  const wanted = [...(own.length > 0 && options.kernels === undefined ? [] : shippedKernels(options.kernels)), ...own];

  const toolchain = await Toolchain.open(chip, signal);
  try {
    const kernels = [];
    for (const [index, spirv] of (await toolchain.spirvOf(wanted)).entries()) {
      const { name, flags } = wanted[index];
      const on = Object.entries(flags).flatMap(([flag, isOn]) => (isOn ? [flag] : []));
      kernels.push({ name, flags: on, ...readListing(await toolchain.compile(name, spirv)) });
    }
    return { chip, kernels };
  } finally {
    toolchain.dispose();
  }
}
