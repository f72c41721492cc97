import { Option, type Command } from 'commander';
import { BOUNDINGS, BRANCHINGS } from '../../search/strategy-options.js';
import type { CheckFlags } from '../check.js';
import { number } from '../numbers.js';
import { verifyCommand, type VerifyFlags } from '../verify.js';
import { declareCapabilities } from './capabilities.js';
import { command, NETWORK, onDevice, PROPERTY, repeated } from './shared.js';

/** The network's place is left out where --network names the files, so the commands count their own arguments. */
const onProblem = (target: Command, after = ''): Command =>
  target
    .usage(`[options] (<network> | --network <name=file>...) <property>${after}`)
    .argument('[network]', NETWORK[1])
    .argument('[property]', PROPERTY[1])
    .option('--network <name=file>', 'the ONNX file for a network of a VNN-LIB 2.0 query; repeat for each', repeated)
    .option('--outputs <name>', "use only this output of the network as the property's Y; repeatable", repeated);

export function declareVerification(program: Command): void {
  const verdicts = 'print unsat if the property holds, sat if there is a counterexample, else unknown or timeout';
  onProblem(onDevice(program, 'verify', verdicts))
    .option('--timeout <seconds>', 'give up after this long', number)
    .option('--result <file>', 'write the verdict and any counterexample in the VNN-COMP format')
    .option('--serialise-assignments <folder>', 'with --network: write the counterexample as ONNX tensors')
    .option('--proof <file>', 'write a proof for "check" if the verdict is unsat')
    .option('--no-attack', 'do not look for counterexamples by gradient descent')
    .addOption(new Option('--bounding <method>', 'how subdomains are bounded (default: beta)').choices(BOUNDINGS))
    .addOption(
      new Option('--branching <rule>', 'how subdomains are split (default: by the problem)').choices(BRANCHINGS),
    )
    .option('--gnn <file>', 'a GNN from "learn", to use for the job it was trained for; repeatable', repeated)
    .option('--update-bounds', "find the later neurons' bounds again after each split")
    .option('--iterations <count>', 'steps of gradient ascent for each subdomain', number)
    .option('--queue-memory <MiB>', 'go depth-first when open subdomains take this much (default: 512)', number)
    .option('--seed <number>', "seed of the attack's restarts (default: 0)", number)
    .option('--profile [trace]', 'print the time of each kernel, and write a Chrome trace to this file')
    .action((first: string | undefined, second: string | undefined, flags: VerifyFlags) =>
      verifyCommand([first, second], flags),
    );

  const checks = 'derive a proof again from the original files; the exit status is 0 only if it holds';
  const check = onProblem(command(program, 'check', checks), ' <proof>')
    .argument('[proof]', 'a file from "verify --proof"')
    .option('--threads <count>', 'the most threads to use (default: one for each core)', number)
    .action(async (): Promise<void> =>
      (await import('../check.js')).checkCommand(check.args, check.opts<CheckFlags>()),
    );

  declareCapabilities(program);
}
