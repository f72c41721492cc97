import { readdirSync, readFileSync } from 'node:fs';
import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import { defineKernel, type Kernel } from '../../runtime/kernel.js';

/** The switches that shaders test with `#if ${NAME}`. One that is not given is off. */
export type KernelFlags = Readonly<Record<string, boolean>>;

const SHADERS = new URL('../../../shaders/', import.meta.url);
const INCLUDE = /\$\{(common\/[\w-]+)\}/g;
const FLAG = /\$\{([A-Z_]+)\}/;

interface Shader {
  /** The source between the flags. */
  readonly pieces: string[];
  readonly flags: string[];
  readonly variants: Map<string, Kernel>;
}

const shaders = new Map<string, Shader>();

function readShader(name: string): string {
  return readFileSync(new URL(`${name}.wgsl`, SHADERS), 'utf8');
}

function shader(name: string): Shader {
  const known = shaders.get(name);
  if (known) return known;
  const parts = readShader(name)
    .replace(INCLUDE, (_, shared: string) => readShader(shared))
    .split(FLAG);
  const [pieces, flags] = [0, 1].map((parity) => parts.filter((_, index) => index % 2 === parity));
  return shaders.set(name, { pieces, flags, variants: new Map() }).get(name)!;
}

/** The kernel in `shaders/<name>.wgsl`. Equal requests give the same object, which executors cache by. */
export function kernel(name: string, given: KernelFlags = {}): Kernel {
  const { pieces, flags, variants } = shader(name);
  const values = flags.map((flag) => given[flag] ?? false);
  const key = values.join();
  if (!variants.has(key)) variants.set(key, defineKernel(name, wgsl(pieces, ...values)));
  return variants.get(key)!;
}

/** Every shipped kernel, with every setting of its flags. */
export function allKernels(): Kernel[] {
  const names = readdirSync(SHADERS)
    .filter((folder) => folder !== 'common' && !folder.includes('.'))
    .flatMap((folder) => readdirSync(new URL(folder, SHADERS)).map((file) => `${folder}/${file.replace('.wgsl', '')}`));
  return names.flatMap((name) => {
    const flags = [...new Set(shader(name).flags)];
    return Array.from({ length: 2 ** flags.length }, (_, bits) =>
      kernel(name, Object.fromEntries(flags.map((flag, index) => [flag, Boolean((bits >> index) & 1)]))),
    );
  });
}
