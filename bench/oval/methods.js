import { verifyOn } from '../../dist/src/solver/verify-problem.js';
import { fromRoot } from '../support/setup.js';
import { mipPlanet } from './mip-planet.js';

/** Options for `verifyOn`, except where a solver takes its place. */
export const METHODS = {
  default: {},
  'beta-fsb': { branching: 'fsb' },
  'beta-gnn': { branching: 'gnn' },
  'beta-paper': { gnn: fromRoot('models/gnn-branching-beta.safetensors') },
  'beta-babsr': { branching: 'babsr' },
  'beta-strong': { branching: 'strong' },
  'supergradient-babsr': { bounding: 'supergradient', branching: 'babsr' },
  'supergradient-fsb': { bounding: 'supergradient', branching: 'fsb' },
  'gnn-babsr': { bounding: 'gnn', branching: 'babsr' },
  'gnn-gnn': { bounding: 'gnn', branching: 'gnn' },
  'lp-babsr': { bounding: 'lp', branching: 'babsr' },
  'mip-planet': { solver: 'mip' },
};

export async function runMethod(device, problem, { solver, ...options }, timeout) {
  const decide = solver === 'mip' ? mipPlanet : verifyOn;
  const { verdict, reason, seconds, subdomains, gnn } = await decide(device, problem, { ...options, timeout });
  return { verdict, reason, seconds, subdomains, gnn };
}
