// Reads what native/pipeline-statistics.c prints.

export interface InstructionCounts {
  readonly instructions: number;
  /** Multiply-adds of f32, fused or not. */
  readonly fmas: number;
  /** Those that load for each invocation, of whatever width. */
  readonly vectorLoads: number;
  /** Those that load once for a whole wave. */
  readonly scalarLoads: number;
}

export interface MachineCode {
  readonly vectorRegisters: number;
  readonly scalarRegisters: number;
  /** The occupancy: how many waves fit on one SIMD unit. */
  readonly waves: number;
  /** Vector registers that go to memory. */
  readonly spilledRegisters: number;
  /** Scalar registers that are parked in vector ones, which costs no memory access. */
  readonly parkedRegisters: number;
  readonly scratchBytes: number;
  readonly workgroupBytes: number;
  readonly instructions: number;
  /** The innermost loops, that with the most multiply-adds first. It is absent if RADV has no disassembler. */
  readonly loops?: readonly InstructionCounts[];
}

function countsOf(lines: readonly string[]): InstructionCounts {
  const code = lines.filter((line) => /^\s+[a-z]+_\w+/.test(line)).join('\n');
  const count = (pattern: RegExp): number => code.match(pattern)?.length ?? 0;
  return {
    instructions: count(/^\s+\w/gm),
    // RDNA 3 pairs two on a line.
    fmas: count(/\bv_(dual_)?(fma|fmac|fmaak|fmamk|mad|mac|madak|madmk)_f32/g),
    vectorLoads: count(/^\s+(buffer|global|flat|scratch)_load/gm),
    scalarLoads: count(/^\s+s_(buffer_)?load/gm),
  };
}

/** A loop runs from a label to the last branch back to it. */
function innermostLoops(lines: readonly string[]): InstructionCounts[] {
  const labels = new Map<string, number>();
  const ends = new Map<number, number>();
  lines.forEach((line, at) => {
    const label = /^(BB\d+):/.exec(line)?.[1];
    if (label) labels.set(label, at);
    const start = labels.get(/^\s+s_c?branch\w* (BB\d+)/.exec(line)?.[1] ?? '');
    if (start !== undefined) ends.set(start, at);
  });
  return [...ends]
    .filter(([start, end]) => ![...ends].some(([inner, last]) => inner > start && last <= end))
    .map(([start, end]) => countsOf(lines.slice(start, end + 1)))
    .sort((a, b) => b.fmas - a.fmas);
}

export function readListing(text: string): MachineCode {
  const statistic = (name: string): number => {
    const value = new RegExp(`^statistic ${name} = (\\d+)`, 'm').exec(text)?.[1];
    if (value === undefined) throw new Error(`RADV did not report "${name}"`);
    return Number(value);
  };
  return {
    vectorRegisters: statistic('VGPRs'),
    scalarRegisters: statistic('SGPRs'),
    waves: statistic('Subgroups per SIMD'),
    spilledRegisters: statistic('Spilled VGPRs'),
    parkedRegisters: statistic('Spilled SGPRs'),
    scratchBytes: statistic('Scratch size'),
    workgroupBytes: statistic('LDS size'),
    instructions: statistic('Instructions'),
    loops: /^\s+s_endpgm/m.test(text) ? innermostLoops(text.split('\n')) : undefined,
  };
}
