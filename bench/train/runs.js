// The networks of docs/train.md, as the options of `train`.
const MNIST = { data: 'mnist', eps: 0.3, init: 'uniform', learningRate: 0.005, batchSize: 64 };
const TINY = { ...MNIST, network: 'cnn-tiny', epochs: 8, warmUp: 0.3, ramp: 3.2 };

const SHORT = { data: 'mnist', eps: 0.3, epochs: 6, kappa: [0] };
const PLAIN = { ...SHORT, network: 'cnn-tiny' };
const NORMALISED = { ...SHORT, network: 'c4k4s2p1,bn,c8k4s2p1,bn,f128,bn' };
const DEEP = {
  ...SHORT,
  network: 'c8k4s2p1,bn,c8k4s2p1,bn,f64,bn,f64,bn,f64,bn,f64,bn',
  epochs: 5,
  mean: [0.1307],
  std: [0.3081],
};
const UNIFORM = { init: 'uniform' };
const SHI = { init: 'ibp', regulariser: 0.5 };

/** Short runs that differ in how they start, and in their loss. */
export const STARTS = {
  'plain-uniform': { ...PLAIN, ...UNIFORM },
  'plain-uniform-regularised': { ...PLAIN, ...UNIFORM, regulariser: 0.5 },
  'plain-ibp': { ...PLAIN, init: 'ibp' },
  'plain-ibp-regularised': { ...PLAIN, ...SHI },
  'plain-sparse': PLAIN,
  'plain-uniform-crown': { ...PLAIN, ...UNIFORM, method: 'crown-ibp' },
  'plain-sparse-crown': { ...PLAIN, method: 'crown-ibp' },
  'bn-uniform': { ...NORMALISED, ...UNIFORM },
  'bn-ibp-regularised': { ...NORMALISED, ...SHI },
  'bn-sparse': NORMALISED,
  'bn-sparse-mtl': { ...NORMALISED, method: 'mtl-ibp', kappa: [0.5] },
  'deep-uniform': { ...DEEP, ...UNIFORM },
  'deep-ibp-regularised': { ...DEEP, ...SHI },
  'deep-sparse': DEEP,
};

export const RUNS = {
  ...STARTS,
  'small-relu-ibp': {
    ...MNIST,
    network: 'c8k4s2p1,bn,c16k4s2p1,bn,f100,bn',
    epochs: 13,
    warmUp: 0.25,
    ramp: 4.75,
    decayAt: [8, 11],
  },
  'tiny-relu-ibp': TINY,
  'tiny-ramp-ibp': { ...TINY, activation: 'param-ramp' },
  'tiny-relu-crown-ibp': { ...TINY, method: 'crown-ibp' },
  'tiny-ramp-crown-ibp': { ...TINY, method: 'crown-ibp', activation: 'param-ramp' },
  'tiny-leaky-ibp': { ...TINY, activation: 'leaky-relu' },
  'tiny-elu-ibp': { ...TINY, activation: 'elu' },
  'tiny-swish-ibp': { ...TINY, activation: 'swish' },
  'cifar-ramp-ibp': {
    data: 'cifar10',
    network: 'c8k4s2p1,bn,c16k4s2p1,bn,f100,bn',
    activation: 'param-ramp',
    eps: 2.2 / 255,
    init: 'uniform',
    epochs: 15,
    learningRate: 0.005,
    batchSize: 64,
    augment: true,
    mean: [0.4914, 0.4822, 0.4465],
    std: [0.247, 0.2435, 0.2616],
  },
};
