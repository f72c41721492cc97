import { Option, type Command } from 'commander';
import { BOUNDINGS, BRANCHINGS } from '../../search/strategy-options.js';
import { number } from '../numbers.js';
import { verifyCommand } from '../verify.js';
import { command, NETWORK, onDevice, PROPERTY } from './shared.js';

export function declareVerification(program: Command): void {
  onDevice(
    program,
    'verify',
    'print unsat if the property holds, sat if there is a counterexample, else unknown or timeout',
  )
    .argument(...NETWORK)
    .argument(...PROPERTY)
    .option('--timeout <seconds>', 'give up after this long', number)
    .option('--result <file>', 'write the verdict and any counterexample in the VNN-COMP format')
    .option('--proof <file>', 'write a proof for "check" if the verdict is unsat')
    .option('--no-attack', 'do not look for counterexamples by gradient descent')
    .addOption(new Option('--bounding <method>', 'how subdomains are bounded').choices(BOUNDINGS).default('beta'))
    .addOption(
      new Option('--branching <rule>', 'how subdomains are split (default: by the problem)').choices(BRANCHINGS),
    )
    .option('--update-bounds', "find the later neurons' bounds again after each split")
    .option('--iterations <count>', 'steps of gradient ascent for each subdomain', number)
    .option('--queue-memory <MiB>', 'go depth-first when open subdomains take this much (default: 512)', number)
    .option('--seed <number>', "seed of the attack's restarts (default: 0)", number)
    .option('--profile [trace]', 'print the time of each kernel, and write a Chrome trace to this file')
    .action(verifyCommand);

  command(program, 'check', 'derive a proof again from the original files; the exit status is 0 only if it holds')
    .argument(...NETWORK)
    .argument(...PROPERTY)
    .argument('<proof>', 'a file from "verify --proof"')
    .action(async (network: string, property: string, proof: string, options: { json?: boolean }) =>
      (await import('../reports.js')).checkCommand(network, property, proof, options),
    );
}
