import { InputError } from '../base/errors.js';
import { AtomicFile } from '../base/atomic-file.js';
import { formatResult } from '../formats/vnnlib/result.js';
import type { Progress, VerifyOptions, VerifyResult } from '../solver/verify-problem.js';
import { interruptible } from './interrupt.js';
import { operandsOf } from './operands.js';
import { refuseOverwrite } from './overwrite.js';
import { CLEAR_LINE } from './print.js';
import { verifyPunctually } from './punctual.js';

export interface VerifyFlags extends VerifyOptions {
  readonly network?: string[];
  readonly serialiseAssignments?: string;
  readonly result?: string;
  readonly json?: boolean;
}

/** A larger counterexample would bury the verdict; --result and --json always have it. */
const MAX_PRINTED_VALUES = 40;

export async function verifyCommand(given: readonly (string | undefined)[], flags: VerifyFlags): Promise<void> {
  const { networks, rest, paths } = operandsOf(given, flags.network, ['property']);
  refuseOverwrite(paths, [flags.result, flags.proof, typeof flags.profile === 'string' ? flags.profile : undefined]);
  const folder = flags.serialiseAssignments;
  if (folder !== undefined && !flags.network) throw new InputError('--serialise-assignments needs --network NAME=FILE');
  if (folder !== undefined) (await import('./assignments.js')).makeFolder(folder);
  await interruptible(async (signal) => {
    // Opened before the search, so that a bad path is reported before the time is spent.
    const file = flags.result === undefined ? undefined : new AtomicFile(flags.result);
    const onProgress = process.stderr.isTTY ? progressLine() : undefined;
    // The user's clock started with the process.
    const timeout = flags.timeout === undefined ? undefined : Math.max(0, flags.timeout - process.uptime());
    try {
      const result = await verifyPunctually(
        { networks, property: rest[0] },
        { ...flags, timeout, signal, onProgress },
      ).finally(() => {
        if (onProgress) process.stderr.write(CLEAR_LINE);
      });
      const { verdict, witness, reason, caveat, fallback } = result;
      process.stdout.write(flags.json ? asJson(result) : (flags.network ? asStandard : asText)(result, flags));
      for (const remark of [fallback && `${fallback}; using the CPU`, reason, caveat])
        if (remark && !flags.json) console.error(`wgverify: ${remark}`);
      file?.write(formatResult(verdict, witness));
      file?.commit();
      if (folder !== undefined && witness?.tensors) {
        (await import('./assignments.js')).writeAssignments(folder, witness.tensors, paths);
      }
      if (result.profile) console.error((await import('./profile.js')).profileLines(result.profile).join('\n'));
    } finally {
      file?.discard();
    }
  });
}

function progressLine(): (progress: Progress) => void {
  let earlier: Progress | undefined;
  let rate = 0;
  return (progress) => {
    const { bound, open, subdomains, seconds, layer, layers } = progress;
    if (layer !== undefined)
      return void process.stderr.write(`${CLEAR_LINE}layer ${layer} of ${layers}  ${seconds.toFixed(1)} s`);
    const latest = (subdomains - (earlier?.subdomains ?? 0)) / (seconds - (earlier?.seconds ?? 0));
    rate = earlier ? 0.8 * rate + 0.2 * latest : latest;
    earlier = progress;
    const line = `bound ${bound.toPrecision(4)}  open ${open}  bounded ${subdomains}  ${Math.round(rate)}/s  ${seconds.toFixed(1)} s`;
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  };
}

function asJson({ witness, ...rest }: VerifyResult): string {
  const listed = (_: string, value: unknown): unknown => (value instanceof Float32Array ? [...value] : value);
  return `${JSON.stringify({ ...rest, witness }, listed)}\n`;
}

/** What the VNN-LIB standard has a solver print, and nothing else. */
function asStandard({ verdict, witness }: VerifyResult, { serialiseAssignments }: VerifyFlags): string {
  const word = verdict === 'timeout' ? 'timed-out' : verdict;
  return formatResult(word, serialiseAssignments === undefined ? witness : undefined);
}

function asText({ verdict, witness, subdomains, seconds, deviceName }: VerifyResult, { result }: VerifyFlags): string {
  const short = witness && witness.input.length + witness.output.length <= MAX_PRINTED_VALUES;
  const hint = witness && !short && result === undefined ? '--result FILE saves the counterexample\n' : '';
  return `${formatResult(verdict, short ? witness : undefined)}${hint}${subdomains} subdomains, ${seconds.toFixed(2)} s, ${deviceName}\n`;
}
