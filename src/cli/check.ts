import { check } from '../api/check.js';
import { operandsOf } from './operands.js';
import { print, type Flags } from './print.js';

export interface CheckFlags extends Flags {
  readonly network?: string[];
  readonly outputs?: string[];
  readonly threads?: number;
}

export async function checkCommand(given: readonly (string | undefined)[], flags: CheckFlags): Promise<void> {
  const { networks, rest } = operandsOf(given, flags.network, ['property', 'proof']);
  const [property, proof] = rest;
  const result = await check(networks, property, proof, { outputs: flags.outputs, threads: flags.threads });
  const { valid, reason, leaves, seconds } = result;
  print(
    flags,
    result,
    valid ? ['valid', `${leaves} leaves, ${seconds.toFixed(2)} s`] : ['invalid', `${proof}: ${reason}`],
  );
  if (!valid) process.exitCode = 1;
}
