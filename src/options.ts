import { METHODS, SLOPES, type MethodOptions } from './bounds/method-options.js';
import { DEVICE_CHOICES, type DeviceChoice } from './devices.js';
import { InputError } from './errors.js';

/** What every call that uses a device takes. */
export interface DeviceOptions {
  /** `auto` by default. */
  readonly device?: DeviceChoice;
  /** Threads of the CPU executor. One for each core by default. */
  readonly threads?: number;
  /** Aborting rejects the call with the signal's reason. */
  readonly signal?: AbortSignal;
}

const MAX_THREADS = 256;
export const MAX_ITERATIONS = 10_000;

/** Checks the options that were given; one that is absent always passes. */
export class OptionCheck<Options extends object> {
  constructor(private readonly options: Options) {}

  that<Name extends keyof Options & string>(
    name: Name,
    wanted: string,
    holds: (value: NonNullable<Options[Name]>) => boolean,
  ): this {
    const value = this.options[name];
    if (value !== undefined && (value === null || !holds(value))) throw new InputError(`${name} must be ${wanted}`);
    return this;
  }

  oneOf(name: keyof Options & string, choices: readonly unknown[]): this {
    return this.that(name, `one of ${choices.join(', ')}`, (value) => choices.includes(value));
  }

  wholeNumber(name: keyof Options & string, least: number, most: number): this {
    const fits = (value: unknown): boolean =>
      typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most;
    return this.that(name, `a whole number from ${least} to ${most}`, fits);
  }

  seconds(name: keyof Options & string): this {
    return this.that(name, 'a number of seconds, 0 or more', (value) => typeof value === 'number' && value >= 0);
  }

  distance(name: keyof Options & string): this {
    return this.that(
      name,
      'a finite number, 0 or more',
      (value) => typeof value === 'number' && value >= 0 && value < Infinity,
    );
  }
}

export function checkDeviceOptions(options: DeviceOptions): void {
  new OptionCheck(options).oneOf('device', DEVICE_CHOICES).wholeNumber('threads', 1, MAX_THREADS);
}

/** An option that the method would ignore is refused, so that no figure is taken for what it is not. */
export function checkMethodOptions(options: MethodOptions): void {
  const { method = 'crown' } = options;
  new OptionCheck(options)
    .oneOf('method', METHODS)
    .oneOf('slopes', SLOPES)
    .wholeNumber('depth', 1, 2 ** 20)
    .wholeNumber('iterations', 0, MAX_ITERATIONS)
    .that(
      'slopes',
      `left out for ${method}, which has its own lines`,
      (slopes) => slopes === 'adaptive' || (method !== 'drown' && method !== 'alpha-crown'),
    )
    .that('depth', 'left out unless the method is relaxed-crown', () => method === 'relaxed-crown')
    .that('iterations', 'left out unless the method is alpha-crown', () => method === 'alpha-crown');
}
