// Trains models/gnn-shortlist.safetensors. The folder of --work keeps the networks, the properties and the samples,
// so a second call goes on from there.
//   node scripts/train-shortlist-gnn.js --data FOLDER --work FOLDER [--out FILE]
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { writeWhole } from '../dist/src/base/atomic-file.js';
import { InputError } from '../dist/src/base/errors.js';
import { learnShortlist, spec, train } from '../dist/src/index.js';
import { dataSetFolder, findAll, needs, SOURCES } from '../bench/support/data.js';
import { benchOptions, fromRoot } from '../bench/support/setup.js';

const CIFAR = { mean: [0.4914, 0.4822, 0.4465], std: [0.2471, 0.2435, 0.2616] };
const OVAL = { mean: [0.485, 0.456, 0.406], std: [0.225] };
const PGD = { method: 'pgd', attackSteps: 2 };
const MIXED = { method: 'mtl-ibp', kappa: [0.98, 0.98], init: 'uniform' };

/** Each radius makes many properties too hard for the root's bounds. `file` is one of VNN-COMP 2021's networks. */
const NETWORKS = {
  base: { file: 'cifar_base_kw.onnx', data: 'cifar10', eps: 7 / 255, limit: 40, ...OVAL },
  resnet: { file: 'resnet_2b.onnx', data: 'cifar10', eps: 2.5 / 255, limit: 24, ...CIFAR },
  dense2: { file: 'mnist-net_256x2.onnx', data: 'mnist', eps: 0.04, limit: 24 },
  dense6: { file: 'mnist-net_256x6.onnx', data: 'mnist', eps: 0.03, limit: 24 },
  dense9: { file: 'mnist_relu_9_200.onnx', data: 'mnist', eps: 0.015, limit: 24 },
  'dense-pgd': {
    layers: 'f100,f100,f100,f100',
    data: 'mnist',
    eps: 0.085,
    limit: 24,
    training: { ...PGD, eps: 0.1, epochs: 3 },
  },
  'mnist-pgd': {
    layers: 'c16k4s2p1,c24k4s2p1,f80',
    data: 'mnist',
    eps: 0.2,
    limit: 20,
    training: { ...PGD, eps: 0.2, epochs: 2 },
  },
  'mnist-mixed': {
    layers: 'c8k4s2p1,c16k4s2p1,f128,f64',
    data: 'mnist',
    eps: 0.24,
    limit: 20,
    training: { ...MIXED, eps: 0.2, epochs: 2 },
  },
  'cifar-pgd': {
    layers: 'c12k4s2p1,c24k4s2p1,f80',
    data: 'cifar10',
    eps: 6 / 255,
    limit: 40,
    training: { ...PGD, eps: 2 / 255, epochs: 8, limit: 10000 },
  },
  'cifar-mixed': {
    layers: 'c8k4s2p1,c12k3p1,c12k3p1,c12k4s2p1,f80',
    data: 'cifar10',
    eps: 5 / 255,
    limit: 40,
    training: { ...MIXED, eps: 2 / 255, epochs: 6, limit: 10000 },
  },
};

const flags = benchOptions({ work: '', out: fromRoot('models/gnn-shortlist.safetensors'), threads: 0 });
if (!flags.work) throw new InputError('give a folder with --work');
const device = { device: 'cpu', threads: flags.threads || undefined };
mkdirSync(flags.work, { recursive: true });

async function networkOf(name, { file, layers, training }, images) {
  if (file) return findAll(flags.data, file)[0] ?? needs(file, SOURCES.vnncomp2021);
  const out = join(flags.work, `${name}.onnx`);
  if (!existsSync(out)) writeWhole(out, (await train(layers, images, { ...training, ...device })).onnx);
  return out;
}

const lists = [];
for (const [name, recipe] of Object.entries(NETWORKS)) {
  const { data, eps, limit, mean, std } = recipe;
  const images = dataSetFolder(flags.data, data);
  const out = join(flags.work, name);
  // Training images, so that every benchmark's properties stay unseen.
  await spec(await networkOf(name, recipe, images), images, {
    split: 'train',
    eps,
    limit,
    mean,
    std,
    out,
    force: true,
  });
  lists.push(join(out, 'instances.csv'));
}

const checkpoint = join(flags.work, 'checkpoint');
const { properties, trainingSamples, validationSamples, best, seconds } = await learnShortlist(lists, {
  ...device,
  checkpoint,
  out: flags.out,
});
console.log({ properties, trainingSamples, validationSamples, ...best.validation, seconds });
