// Takes WGSL to AMD machine code with no AMD card: Dawn prints SPIR-V, and Mesa's RADV compiles it for a named chip.
import { execFile, type ExecFileException } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DeviceError } from '../../../runtime/device.js';
import type { Kernel } from '../../../runtime/kernel.js';
import { InputError } from '../../base/errors.js';
import { packagedText } from '../../base/packaged.js';

export const END_OF_KERNEL = 'end of kernel: ';

const DRIVER_FOLDERS = ['/etc', '/usr/local/share', '/usr/share'].map((root) => `${root}/vulkan/icd.d`);
const MAX_OUTPUT_BYTES = 2 ** 28;

const lacking = (what: string, debianPackage: string): DeviceError =>
  new DeviceError('unavailable', `machine code needs ${what}; on Debian or Ubuntu, install ${debianPackage}`);

/** The manifest of RADV, if it is installed. `WGVERIFY_RADV` names another. */
function findDriver(): string | undefined {
  const { WGVERIFY_RADV: given } = process.env;
  if (given) return existsSync(given) ? given : undefined;
  const manifests = DRIVER_FOLDERS.filter(existsSync).flatMap((folder) =>
    readdirSync(folder).map((file) => join(folder, file)),
  );
  return manifests.find((path) => /radeon_icd(\.\w*64)?\.json$/.test(path));
}

interface Outcome {
  readonly error: ExecFileException | null;
  readonly stdout: string;
  /** The line of the standard error that is most likely to say what went wrong. */
  readonly complaint: string;
}

export class Toolchain {
  private readonly folder = mkdtempSync(join(tmpdir(), 'wgverify-isa-'));
  private readonly program = join(this.folder, 'pipeline-statistics');

  private constructor(
    private readonly driver: string,
    private readonly chip: string,
    private readonly signal?: AbortSignal,
  ) {}

  static async open(chip: string, signal?: AbortSignal): Promise<Toolchain> {
    const driver = findDriver();
    if (!driver) throw lacking("Linux with Mesa's RADV driver, though no AMD card", 'mesa-vulkan-drivers');
    const toolchain = new Toolchain(driver, chip, signal);
    try {
      await toolchain.build();
      return toolchain;
    } catch (error) {
      toolchain.dispose();
      throw error;
    }
  }

  /** Each kernel's SPIR-V as text. */
  async spirvOf(kernels: readonly Kernel[]): Promise<string[]> {
    const main = fileURLToPath(new URL('./spirv-main.js', import.meta.url));
    const { stdout, complaint } = await this.run(process.execPath, [main], JSON.stringify(kernels));
    const parts = stdout.split(new RegExp(`^${END_OF_KERNEL}(.*)$`, 'm'));
    if (parts.length <= 2 * kernels.length) {
      const need = 'a Vulkan adapter that Dawn accepts, of any make or in software, to make SPIR-V';
      throw new DeviceError('unavailable', `machine code needs ${need}: ${complaint}`);
    }
    return kernels.map(({ name }, index) => {
      const refusal = JSON.parse(parts[2 * index + 1]) as string | null;
      if (refusal !== null) throw new InputError(refusal, name);
      const start = parts[2 * index].search(/^; SPIR-V/m);
      if (start < 0) throw new DeviceError('unavailable', `Dawn printed no SPIR-V for ${name}`);
      return parts[2 * index].slice(start);
    });
  }

  /** The driver's statistics and assembly. */
  async compile(name: string, spirv: string): Promise<string> {
    const binary = join(this.folder, 'kernel.spv');
    const assembled = await this.run('spirv-as', ['--target-env', 'vulkan1.2', '-o', binary, '-'], spirv);
    if (assembled.error) throw new DeviceError('rejected', `spirv-as refuses ${name}: ${assembled.complaint}`);
    const entryPoint = /OpEntryPoint GLCompute \S+ "(.*?)"/.exec(spirv)![1];
    const bindings = [...spirv.matchAll(/OpDecorate (%\w+) Binding (\d+)/g)].map(([, variable, binding]) =>
      new RegExp(`${variable} = OpVariable \\S+ Uniform$`, 'm').test(spirv) ? `u${binding}` : `s${binding}`,
    );
    const { driver, chip } = this;
    const env = { ...process.env, VK_ICD_FILENAMES: driver, VK_DRIVER_FILES: driver, RADV_FORCE_FAMILY: chip };
    const { error, stdout, complaint } = await this.run(this.program, [binary, entryPoint, ...bindings], '', env);
    if (error && /unknown family/i.test(complaint)) throw new InputError(`this RADV knows no chip "${chip}"`);
    if (error) throw new DeviceError('rejected', `RADV does not compile ${name} for ${chip}: ${complaint}`);
    return stdout;
  }

  dispose(): void {
    rmSync(this.folder, { recursive: true, force: true });
  }

  private async build(): Promise<void> {
    if ((await this.run('spirv-as', ['--version'])).error) throw lacking('the program spirv-as', 'spirv-tools');
    const source = `${this.program}.c`;
    writeFileSync(source, packagedText('native/pipeline-statistics.c'));
    const { error, complaint } = await this.run('cc', [source, '-o', this.program, '-lvulkan']);
    if (error?.code === 'ENOENT') throw lacking('a C compiler named cc', 'gcc');
    if (error) throw lacking(`Vulkan's headers and loader (${complaint})`, 'libvulkan-dev');
  }

  private async run(program: string, args: string[], input = '', env = process.env): Promise<Outcome> {
    const { signal } = this;
    const outcome = await new Promise<Outcome>((resolve) => {
      const { stdin } = execFile(
        program,
        args,
        { env, signal, maxBuffer: MAX_OUTPUT_BYTES },
        (error, stdout, stderr) => {
          const lines = stderr.trim().split('\n');
          const complaint = lines.find((line) => /error:|unknown/i.test(line) && !/XDG_/.test(line)) ?? lines.at(-1);
          resolve({ error, stdout, complaint: complaint?.trim() || String(error?.signal ?? error?.code) });
        },
      );
      // A program that fails may not read its input.
      stdin?.on('error', () => undefined).end(input);
    });
    signal?.throwIfAborted();
    return outcome;
  }
}
