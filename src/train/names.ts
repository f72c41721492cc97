// What can be chosen by name. The command line loads this alone to declare its options.

export const TRAINING_METHODS = ['standard', 'pgd', 'ibp', 'crown-ibp', 'mtl-ibp'] as const;
export type TrainingMethod = (typeof TRAINING_METHODS)[number];

export const usesAttack = (method: TrainingMethod): boolean => method === 'pgd' || method === 'mtl-ibp';
export const usesBounds = (method: TrainingMethod): boolean => method !== 'standard' && method !== 'pgd';

export const INITIALISATIONS = ['sparse', 'uniform', 'ibp'] as const;
export type Initialisation = (typeof INITIALISATIONS)[number];

export const ACTIVATIONS = ['relu', 'leaky-relu', 'elu', 'swish', 'param-ramp'] as const;
export type ActivationName = (typeof ACTIVATIONS)[number];

export const ARCHITECTURES: Readonly<Record<string, string>> = {
  'cnn-tiny': 'c4k4s2p1,c8k4s2p1,f128',
  'cnn-small': 'c8k4s2p1,c16k4s2p1,f128',
  'cnn-small-bn': 'c8k4s2p1,bn,c16k4s2p1,bn,f128,bn',
  'oval-base': 'c8k4s2p1,c16k4s2p1,f100',
  'oval-wide': 'c16k4s2p1,c32k4s2p1,f100',
  'oval-deep': 'c8k4s2p1,c8k3p1,c8k3p1,c8k4s2p1,f100',
  'dm-small': 'c16k4s2,c32k4,f100',
  'dm-medium': 'c32k3,c32k4s2,c64k3,c64k4s2,f512,f512',
  'dm-large': 'c64k3p1,c64k3p1,c128k3s2p1,c128k3p1,c128k3p1,f512',
  'cnn-7': 'c64k3p1,bn,c64k3p1,bn,c128k3s2p1,bn,c128k3p1,bn,c128k3p1,bn,f512,bn',
};
