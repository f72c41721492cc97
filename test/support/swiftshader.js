import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';

const MODULES = fileURLToPath(new URL('../../node_modules/', import.meta.url));
const ARCHIVE = join(MODULES, '@sparticuz/chromium/bin/swiftshader.tar.br');
const FOLDER = join(MODULES, '.cache/swiftshader');
const TAR_BLOCK = 512;

function unpack() {
  const tar = brotliDecompressSync(readFileSync(ARCHIVE));
  const staging = `${FOLDER}.${process.pid}`;
  mkdirSync(staging, { recursive: true });
  const field = (from, length) => tar.toString('latin1', from, from + length).replace(/\0.*/s, '');
  for (let at = 0; field(at, 100);) {
    const size = parseInt(field(at + 124, 12), 8);
    const name = basename(field(at, 100));
    // The archive's other libraries would hide Mesa's EGL.
    if (/vk_|vulkan/.test(name))
      writeFileSync(join(staging, name), tar.subarray(at + TAR_BLOCK, at + TAR_BLOCK + size));
    at += TAR_BLOCK * (1 + Math.ceil(size / TAR_BLOCK));
  }
  renameSync(staging, FOLDER);
}

/**
 * The environment for a process in which Dawn finds SwiftShader, and Mesa's llvmpipe if that is installed. The
 * driver comes from a development dependency and exists for x64 Linux only; elsewhere Dawn uses the machine's GPU.
 */
export function swiftShaderEnvironment() {
  if (process.platform !== 'linux' || process.arch !== 'x64') return process.env;
  if (!existsSync(FOLDER)) unpack();
  return {
    XDG_RUNTIME_DIR: tmpdir(),
    EGL_PLATFORM: 'surfaceless',
    ...process.env,
    VK_ICD_FILENAMES: join(FOLDER, 'vk_swiftshader_icd.json'),
    LD_LIBRARY_PATH: [FOLDER, process.env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter),
  };
}
