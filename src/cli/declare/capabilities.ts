import { Option, type Command } from 'commander';

/** The questions that the VNN-LIB standard has every solver answer. */
const CAPABILITIES = {
  'onnx-opset-versions': 'the lowest and highest ONNX operator set',
  'onnx-element-types': 'the types that verdicts are sound for',
  'onnx-operators': 'the ONNX operators',
  'vnnlib-versions': 'the lowest and highest version of VNN-LIB',
  'hidden-node-theories': 'whether queries may have hidden variables',
  'multiple-input-output-theories': 'whether networks may have several inputs and outputs',
  'multiple-network-theories': 'whether queries may have several networks',
  'multiple-node-comparison-theories': "whether a comparison may mix a network's tensors",
  'arithmetic-complexity-theories': 'the arithmetic in comparisons',
  'optimised-disjunctive-reasoning': 'whether "or" is handled without multiplying out',
  'serialise-assignments': 'whether verify has this option',
} as const;

export type Capability = keyof typeof CAPABILITIES;

export function declareCapabilities(program: Command): void {
  program.option('--name', "print the solver's name").on('option:name', () => {
    console.log(program.name());
    process.exit();
  });
  const supports = program
    .command('supports')
    .description("answer one of the VNN-LIB standard's questions to a solver");
  const asked = new Set<Capability>();
  for (const [name, description] of Object.entries(CAPABILITIES)) {
    supports.addOption(new Option(`--${name}`, description)).on(`option:${name}`, () => asked.add(name as Capability));
  }
  supports.action(async () => (await import('../supports.js')).supportsCommand([...asked]));
}
