// The networks of docs/train.md, as the options of `train`.
const MNIST = { data: 'mnist', eps: 0.3, init: 'uniform', learningRate: 0.005, batchSize: 64 };
const TINY = { ...MNIST, network: 'cnn-tiny', epochs: 8, warmUp: 0.3, ramp: 3.2 };

export const RUNS = {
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
