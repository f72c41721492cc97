import { DeviceError } from '../device.js';

const FILTERS = ['validation', 'internal', 'out-of-memory'] as const;

/** What went wrong in some calls, if anything. It never rejects. */
export type Check = Promise<DeviceError | undefined>;

export function openScopes(device: GPUDevice): void {
  for (const filter of FILTERS) device.pushErrorScope(filter);
}

export function closeScopes(device: GPUDevice): Check {
  return Promise.all(FILTERS.map(() => device.popErrorScope())).then(
    ([memory, internal, validation]) => {
      if (memory) return new DeviceError('out-of-memory', `the GPU is out of memory: ${memory.message.split('\n')[0]}`);
      const error = internal ?? validation;
      return error ? new DeviceError('rejected', `the GPU rejected the work: ${error.message.trim()}`) : undefined;
    },
    () => new DeviceError('lost', 'the GPU stopped answering'),
  );
}

/** Running out of memory comes first, because it makes whatever uses the missing buffer invalid. */
export async function firstError(checks: readonly Check[]): Check {
  const errors = (await Promise.all(checks)).filter((error) => error !== undefined);
  return errors.find(({ fault }) => fault === 'out-of-memory') ?? errors[0];
}
