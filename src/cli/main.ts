#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { DeviceError } from '../../runtime/device.js';
import { DEVICE_CHOICES } from '../devices.js';
import { InputError } from '../errors.js';
import { BRANCHINGS } from '../search/strategy.js';
import { Interrupted } from './interrupt.js';
import { verifyCommand } from './verify.js';

const Status = { failure: 1, badInput: 2 } as const;

function number(text: string): number {
  if (!/^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text)) throw new InvalidArgumentError('It must be a number, 0 or more.');
  return Number(text);
}

/** The other commands' code is loaded only when they run, to keep `verify` quick to start. */
const others = (): Promise<typeof import('./reports.js')> => import('./reports.js');

const { version } = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8')) as {
  version: string;
};
const program = new Command('wgverify')
  .description('Proves a property of a neural network, or finds a counterexample.')
  .version(version)
  .exitOverride();
const command = (name: string, description: string): Command =>
  program.command(name).description(description).option('--json', 'print the result as JSON');
const NETWORK = ['<network>', 'an ONNX file'] as const;
const PROPERTY = ['<property>', 'a VNN-LIB file'] as const;

command('verify', 'print unsat if the property holds, sat if there is a counterexample, else unknown or timeout')
  .argument(...NETWORK)
  .argument(...PROPERTY)
  .option('--timeout <seconds>', 'give up after this long', number)
  .option('--result <file>', 'write the verdict and any counterexample in the VNN-COMP format')
  .option('--proof <file>', 'write a proof for "check" if the verdict is unsat')
  .addOption(
    new Option('--device <device>', 'gpu is Dawn, even on a software adapter').choices(DEVICE_CHOICES).default('auto'),
  )
  .option('--threads <count>', 'threads of the CPU executor (default: one for each core)', number)
  .option('--no-attack', 'do not look for counterexamples by gradient descent')
  .addOption(new Option('--bounding <method>', 'how subdomains are bounded').choices(['beta']).default('beta'))
  .addOption(new Option('--branching <rule>', 'split inputs or ReLUs (default: by the problem)').choices(BRANCHINGS))
  .option('--iterations <count>', 'steps of gradient ascent for each subdomain', number)
  .option('--queue-memory <MiB>', 'go depth-first when open subdomains take this much (default: 512)', number)
  .option('--seed <number>', "seed of the attack's restarts (default: 0)", number)
  .action(verifyCommand);

command('check', 'derive a proof again from the original files; the exit status is 0 only if it holds')
  .argument(...NETWORK)
  .argument(...PROPERTY)
  .argument('<proof>', 'a file from "verify --proof"')
  .action(async (network: string, property: string, proof: string, options: { json?: boolean }) =>
    (await others()).checkCommand(network, property, proof, options),
  );

command('inspect', 'describe a network, and a property of it')
  .argument(...NETWORK)
  .argument('[property]', PROPERTY[1])
  .action(async (network: string, property: string | undefined, options: { json?: boolean }) =>
    (await others()).inspectCommand(network, property, options),
  );

command('devices', 'list the devices, and say which one "auto" picks').action(async (options: { json?: boolean }) =>
  (await others()).devicesCommand(options),
);

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : Status.badInput;
  const expected = error instanceof InputError || error instanceof DeviceError || error instanceof Interrupted;
  const message = error instanceof Error ? error.message : String(error);
  console.error(`wgverify: ${expected ? message : `internal error: ${message} (WGVERIFY_TRACE=1 shows where)`}`);
  if (process.env.WGVERIFY_TRACE) console.error(error);
  if (error instanceof Interrupted) return error.status;
  return error instanceof InputError ? Status.badInput : Status.failure;
}

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE')
    process.exitCode = report(new InputError(`cannot write: ${error.message}`, 'standard output'));
});

await program.parseAsync().catch((error: unknown) => (process.exitCode = report(error)));
