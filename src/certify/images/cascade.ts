// Which stages a sample goes through until one settles it.
import { checkMethodOptions, METHODS, type Method, type MethodOptions } from '../../bounds/method-options.js';
import { OptionCheck } from '../../base/options.js';

/**
 * Every method, the cheap ones first, since none is tighter than the others on all networks. PGD takes out what no
 * bound could certify, and tries again on the target classes that the better bounds point to.
 */
export const CASCADE: readonly (Method | 'attack')[] = [
  'ibp',
  'crown-ibp',
  'attack',
  'crown',
  'drown',
  'zonotope',
  'attack',
  'lbp',
  'crown-lbp',
  'relaxed-crown',
  'alpha-crown',
];

const WITH_SLOPES: readonly Method[] = ['crown-ibp', 'crown', 'lbp', 'crown-lbp', 'relaxed-crown'];

export const CERTIFY_METHODS = [...METHODS, 'cascade', 'complete'] as const;
export type CertifyMethod = (typeof CERTIFY_METHODS)[number];

export type BoundingStage = MethodOptions & { readonly method: Method };
export type Stage = BoundingStage | 'attack';

export interface StageOptions extends Omit<MethodOptions, 'method'> {
  /**
   * `cascade`, the default, tries every bounding method on what the cheaper ones leave open. `complete` adds
   * branch-and-bound to that.
   */
  readonly method?: CertifyMethod;
}

/** In a cascade, each of `slopes`, `depth` and `iterations` goes to the methods that take it. */
export function stagesOf(options: StageOptions): Stage[] {
  const { method = 'cascade', slopes, depth, iterations } = options;
  new OptionCheck(options).oneOf('method', CERTIFY_METHODS);
  const single = method === 'cascade' || method === 'complete' ? undefined : method;
  const stages: Stage[] = single
    ? [{ method: single, slopes, depth, iterations }, 'attack']
    : CASCADE.map((name) => (name === 'attack' ? name : withWhatItTakes(name, options)));
  for (const stage of stages) if (stage !== 'attack') checkMethodOptions(stage);
  return stages;
}

function withWhatItTakes(method: Method, { slopes, depth, iterations }: StageOptions): BoundingStage {
  return {
    method,
    slopes: WITH_SLOPES.includes(method) ? slopes : undefined,
    depth: method === 'relaxed-crown' ? depth : undefined,
    iterations: method === 'alpha-crown' ? iterations : undefined,
  };
}

/** On a large network, the zonotope and the attack after it come before the first method that costs more. */
export function forLargeNetwork(stages: readonly Stage[]): Stage[] {
  const placeOf = (method: Method): number =>
    stages.findIndex((stage) => stage !== 'attack' && stage.method === method);
  const [crown, zonotope] = [placeOf('crown'), placeOf('zonotope')];
  if (crown < 0) return [...stages];
  return stages.toSpliced(zonotope, 2).toSpliced(crown, 0, ...stages.slice(zonotope, zonotope + 2));
}
