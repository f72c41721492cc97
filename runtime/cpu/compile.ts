import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import type { Kernel } from '../kernel.js';
import type { TranslateOptions } from './translate/emitter.js';
import { translate } from './translate/translate.js';
import { encodeModule, Op, Simd } from './translate/wasm.js';

/**
 * The build translates the shipped kernels ahead of time. A file is named by its source and by the translator's, so
 * an edit to either just misses.
 */
const PREBUILT = new URL('./prebuilt/', import.meta.url);

let translatorHash: string | undefined;

function hashTranslator(): string {
  const folder = new URL('./translate/', import.meta.url);
  const modules = readdirSync(folder).filter((file) => file.endsWith('.js'));
  const hash = createHash('sha256');
  // kernel.js sets the order of the buffers in a record.
  for (const file of [...modules.sort(), '../../kernel.js']) hash.update(readFileSync(new URL(file, folder)));
  return hash.digest('hex');
}

function prebuiltFile(kernel: Kernel, { relaxedSimd, hostile }: TranslateOptions): URL {
  translatorHash ??= hashTranslator();
  const hash = createHash('sha256')
    .update(`${translatorHash} ${relaxedSimd} ${hostile} ${kernel.source}`)
    .digest('hex');
  return new URL(`${hash.slice(0, 32)}.wasm`, PREBUILT);
}

export function prebuild(kernels: readonly Kernel[]): void {
  rmSync(PREBUILT, { recursive: true, force: true });
  mkdirSync(PREBUILT);
  for (const kernel of kernels) {
    for (const relaxedSimd of [false, true]) {
      const options = { relaxedSimd, hostile: false };
      writeFileSync(prebuiltFile(kernel, options), translate(kernel, options));
    }
  }
}

export function compile(kernel: Kernel, options: TranslateOptions): WebAssembly.Module {
  try {
    return new WebAssembly.Module(readFileSync(prebuiltFile(kernel, options)));
  } catch {
    return new WebAssembly.Module(translate(kernel, options));
  }
}

/** Relaxed SIMD is standard from Node 22 on. Node 20 has it behind a flag, which this sets. */
export function enableRelaxedSimd(): boolean {
  const zeros = [...Simd.const, ...Array<number>(16).fill(0)];
  const code = [...zeros, ...zeros, ...zeros, ...Simd.relaxedMadd, Op.drop];
  const probe = encodeModule('probe', { parameters: 0, locals: [], code });
  if (!WebAssembly.validate(probe) && process.versions.node.startsWith('20.')) {
    setFlagsFromString('--experimental-wasm-relaxed-simd');
  }
  return WebAssembly.validate(probe);
}
