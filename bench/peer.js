// Whole-process times beside α,β-CROWN's recorded ones, or beside a verifier that is run now:
//   node bench/peer.js [--peer "COMMAND"] [--proofs yes] [--data FOLDER]
// The peer's command is split at spaces; {network}, {property} and {timeout} are filled in. It must print its verdict.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { benchOptions, findInstance, geometricMean, printMachine, runCommand, startTable } from './support/setup.js';

const options = benchOptions({ peer: '', proofs: 'no' });
const isDecided = (verdict) => verdict === 'sat' || verdict === 'unsat';

function runPeer(values) {
  const [program, ...args] = options.peer
    .split(' ')
    .map((word) => word.replace(/\{(network|property|timeout)\}/g, (_, name) => values[name]));
  const start = performance.now();
  const { stdout } = spawnSync(program, args, {
    encoding: 'utf8',
    timeout: 1000 * (Number(values.timeout) + 30),
    maxBuffer: 2 ** 28,
  });
  return { verdict: stdout?.match(/\b(un)?sat\b/g)?.at(-1) ?? 'timeout', wall_s: (performance.now() - start) / 1000 };
}

function proofCells({ network, property }, timeout) {
  const folder = mkdtempSync(join(tmpdir(), 'wgverify-'));
  const proof = join(folder, 'proof');
  try {
    if (runCommand(['verify', network, property, '--timeout', timeout, '--proof', proof]).verdict !== 'unsat')
      return ['', ''];
    const { valid, reason, seconds } = runCommand(['check', network, property, proof]);
    if (!valid) process.exitCode = 1;
    return [(statSync(proof).size / 1e6).toFixed(2), valid ? seconds.toFixed(1) : `rejected: ${reason}`];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

printMachine();
const withProofs = options.proofs === 'yes';
const row = startTable(
  'network',
  'property',
  'peer',
  's',
  'wgverify',
  's',
  'subdomains',
  'MB',
  ...(withProofs ? ['proof, MB', 'check, s'] : []),
);
const ratios = { wall: [], solver: [] };
for (const recorded of parse(readFileSync(join(options.data, 'reference/abcrown-cpu.csv')), { columns: true })) {
  const { benchmark, onnx, vnnlib, timeout_s: timeout } = recorded;
  const instance = findInstance(options.data, benchmark, onnx, vnnlib);
  const peer = options.peer ? runPeer({ ...instance, timeout }) : recorded;
  const ours = runCommand(['verify', instance.network, instance.property, '--device', 'cpu', '--timeout', timeout]);
  if (isDecided(peer.verdict)) {
    if (ours.verdict !== peer.verdict) process.exitCode = 1;
    ratios.wall.push(peer.wall_s / ours.wall);
    if (peer.subdomains_bounded > 0) ratios.solver.push(peer.solver_s / ours.seconds);
  }
  const names = [onnx.replace(/_batch.*|\.onnx/, ''), vnnlib.replace(/^cifar.*?-|-eps.*|\.vnnlib/g, '')];
  const proof = !withProofs ? [] : ours.verdict === 'unsat' ? proofCells(instance, timeout) : ['', ''];
  row(
    ...names,
    peer.verdict,
    Number(peer.wall_s).toFixed(2),
    ours.verdict,
    ours.wall.toFixed(2),
    ours.subdomains,
    ours.megabytes.toFixed(0),
    ...proof,
  );
}
console.log(
  `\nWhole process: ${geometricMean(ratios.wall).toFixed(1)} times as fast over the ${ratios.wall.length} that the peer solved.`,
);
if (ratios.solver.length > 0) {
  console.log(
    `Without start-up: ${geometricMean(ratios.solver).toFixed(1)} times over the ${ratios.solver.length} where it branched.`,
  );
}
