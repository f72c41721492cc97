import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import { defineKernel, withoutComments, type Kernel } from '../../../runtime/kernel.js';
import { packagedFolder, packagedText } from '../../base/packaged.js';

/** The switches that shaders test with `#if ${NAME}`. One that is not given is off. */
export type KernelFlags = Readonly<Record<string, boolean>>;

const INCLUDE = /\$\{(common\/[\w-]+|\w+\/[\w-]+\.part)\}/g;
const GPU_ONLY = /\bvar<workgroup>|\benable\s|\bworkgroup_id\b/;
const FLAG = /\$\{([A-Z_]+)\}/;

export interface ShippedKernel extends Kernel {
  /** Those that it tests. */
  readonly flags: KernelFlags;
}

interface Shader {
  /** The source between the flags. */
  readonly pieces: string[];
  readonly flags: string[];
  readonly variants: Map<string, ShippedKernel>;
}

const shaders = new Map<string, Shader>();
const texts = new Map<string, string>();

/** The kernels that can be fused into a matrix kernel: see shaders/common/epilogue.wgsl. */
export const EPILOGUES = ['relax/relu-backward', 'dual/corner', 'dual/ascend-relus'] as const;
export type Epilogue = (typeof EPILOGUES)[number];

function readShader(name: string): string {
  if (!texts.has(name)) texts.set(name, packagedText(`shaders/${name}.wgsl`));
  return texts.get(name)!;
}

function withIncludes(text: string, substitutes: Readonly<Record<string, string>> = {}): string {
  return text.replace(INCLUDE, (_, name: string) => withIncludes(substitutes[name] ?? readShader(name), substitutes));
}

function textOf(name: string): string {
  const [own, epilogue] = name.split('+');
  const fusion = epilogue
    ? { 'linear/no-epilogue.part': readShader(epilogue), 'common/epilogue-alone': '' }
    : undefined;
  return withIncludes(readShader(own), fusion);
}

function shader(name: string): Shader {
  const known = shaders.get(name);
  if (known) return known;
  const parts = textOf(name).split(FLAG);
  const [pieces, flags] = [0, 1].map((parity) => parts.filter((_, index) => index % 2 === parity));
  return shaders.set(name, { pieces, flags, variants: new Map() }).get(name)!;
}

/**
 * The kernel in `shaders/<name>.wgsl`, or with `matrix+epilogue` the fusion of two. Equal requests give the same
 * object, which executors cache by.
 */
export function kernel(name: string, given: KernelFlags = {}): ShippedKernel {
  const { pieces, flags, variants } = shader(name);
  const values = flags.map((flag) => given[flag] ?? false);
  const key = values.join();
  if (!variants.has(key)) {
    const own = Object.fromEntries(flags.map((flag, index) => [flag, values[index]]));
    variants.set(key, { ...defineKernel(name, wgsl(pieces, ...values)), flags: own });
  }
  return variants.get(key)!;
}

/** A kernel from text that is not shipped. It may include the shared pieces; its flags are off. */
export function kernelFromText(name: string, text: string): Kernel {
  const pieces = withIncludes(text)
    .split(FLAG)
    .filter((_, index) => index % 2 === 0);
  return defineKernel(name, wgsl(pieces, ...pieces.slice(1).map(() => false)));
}

/** The names of the files of kernels. */
export function kernelNames(): string[] {
  return packagedFolder('shaders')
    .filter((folder) => folder !== 'common' && !folder.includes('.'))
    .flatMap((folder) => packagedFolder(`shaders/${folder}`).map((file) => `${folder}/${file.replace('.wgsl', '')}`))
    .filter((name) => !name.endsWith('.part'));
}

/** A kernel with every setting of its flags. */
export function settingsOf(name: string): ShippedKernel[] {
  const flags = [...new Set(shader(name).flags)];
  return Array.from({ length: 2 ** flags.length }, (_, bits) =>
    kernel(name, Object.fromEntries(flags.map((flag, index) => [flag, Boolean((bits >> index) & 1)]))),
  );
}

/** Every shipped kernel that all executors run, with every setting of its flags. */
export function allKernels(): Kernel[] {
  return kernelNames()
    .filter((name) => !GPU_ONLY.test(withoutComments(readShader(name))))
    .flatMap(settingsOf);
}
