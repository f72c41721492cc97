export const METHODS = [
  'ibp',
  'crown',
  'crown-ibp',
  'lbp',
  'crown-lbp',
  'relaxed-crown',
  'drown',
  'alpha-crown',
] as const;
export type Method = (typeof METHODS)[number];

export const SLOPES = ['adaptive', 'tight', 'constant'] as const;
/** The lines that stand in for an activation. */
export type Slopes = (typeof SLOPES)[number];

export interface MethodOptions {
  /** `crown` by default. */
  readonly method?: Method;
  /** `adaptive` by default. IBP uses no lines; DROWN and α-CROWN have their own. */
  readonly slopes?: Slopes;
  /** For `relaxed-crown`: through how many layers of activations to back-substitute. 2 by default. */
  readonly depth?: number;
  /** For `alpha-crown`: steps of gradient ascent for each bound. 20 by default. */
  readonly iterations?: number;
}
