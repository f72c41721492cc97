// What rounding safety costs in search time. The same searches run on kernels from which this script strips the
// allowance, both its size and the arithmetic that finds it. Those runs prove nothing.
//   node bench/allowance.js [--repeats 3] [--data FOLDER]
import { defineKernel } from '../dist/runtime/kernel.js';
import { openDevice } from '../dist/src/device/open.js';
import { readProblem } from '../dist/src/formats/problem.js';
import { verifyOn } from '../dist/src/solver/verify-problem.js';
import { geometricMean } from './support/averages.js';
import { findInstance, foundOr } from './support/data.js';
import { SHIPPED } from './support/instances.js';
import { benchOptions, printMachine, startTable } from './support/setup.js';

const options = benchOptions({ repeats: 3 });

const EDITS = [
  [/return Sum\(sum\.value \+ select.*/, 'return Sum(sum.value + term, ZERO, ZERO);'],
  [/return Partial\(sum\.value, select.*/, 'return Partial(sum.value, ZERO);'],
  [/var allowance = totals\.errors.*/, 'var allowance = ZERO;'],
  [/size \+= factor_size.*/, ''],
  [/let pad = .*/, 'let pad = 0.0;'],
];

function withoutAllowance(device) {
  const stripped = new Map();
  const unused = new Set(EDITS);
  const strip = (kernel) => {
    let { source } = kernel;
    for (const edit of EDITS) {
      if (edit[0].test(source)) unused.delete(edit);
      source = source.replace(...edit);
    }
    return stripped.set(kernel, source === kernel.source ? kernel : defineKernel(kernel.name, source)).get(kernel);
  };
  const workspace = () => {
    const inner = device.workspace();
    return { ...inner, record: (kernel, args) => inner.record(stripped.get(kernel) ?? strip(kernel), args) };
  };
  return { unused, info: device.info, workspace, write: device.write.bind(device), run: device.run.bind(device) };
}

const INSTANCES = [
  ['acasxu', 'ACASXU_run2a_4_2', 'prop_2.', 'ACAS Xu 4_2, property 2'],
  ['acasxu', 'ACASXU_run2a_1_1', 'prop_5.', 'ACAS Xu 1_1, property 5'],
  ['mnistfc', 'mnist-net_256x2', 'prop_1_0.03', 'MNIST 256×2, property 1'],
  ['oval21', 'cifar_base_kw.onnx', 'cifar_base_kw-img6638', 'Base, image 6638'],
  ['oval21', 'cifar_wide_kw.onnx', 'cifar_wide_kw-img19-', 'Wide, image 19'],
  ['oval21', 'cifar_deep_kw.onnx', 'cifar_deep_kw-img5533', 'Deep, image 5533'],
];

const found = INSTANCES.map((names) => findInstance(options.data, ...names));
const instances = foundOr(options.data, found, () => SHIPPED);
printMachine();
const safe = await openDevice('cpu');
const unsafe = withoutAllowance(safe);
const row = startTable('instance', 'subdomains', 'without', 'search, s', 'without');
const ratios = [];
for (const { name, network, property } of instances) {
  const problem = await readProblem(network, property);
  const runs = [[], []];
  for (let repeat = 0; repeat < options.repeats; repeat++) {
    for (const [side, device] of [safe, unsafe].entries())
      runs[side].push(await verifyOn(device, problem, { attack: false }));
  }
  const [withIt, without] = runs.map((all) => all.toSorted((a, b) => a.searchSeconds - b.searchSeconds)[0]);
  ratios.push(withIt.searchSeconds / without.searchSeconds);
  row(name, withIt.subdomains, without.subdomains, withIt.searchSeconds.toFixed(3), without.searchSeconds.toFixed(3));
}
safe.destroy();
if (unsafe.unused.size > 0) throw new Error(`no kernel has ${[...unsafe.unused][0][0]} any more`);
console.log(
  `\nThe allowance adds ${(100 * (geometricMean(ratios) - 1)).toFixed(1)}% (geometric mean of the best runs).`,
);
