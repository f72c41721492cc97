import { mkdirSync, readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { sha256Hex } from '../../base/hash.js';
import type { Device, DeviceInfo } from '../../../runtime/device.js';
import { InputError } from '../../base/errors.js';
import { writeWhole } from '../../base/atomic-file.js';
import { describeFileError } from '../../base/source.js';
import { chooseVariant, variantInUse } from '../kernels/choice.js';
import { shippedVariants } from './variants.js';

const VERSION = 1;
const MAX_BYTES = 2 ** 20;

/** The file is not trusted: a choice is only ever compared with the names of shipped variants. */
type Choices = Record<string, { readonly sources?: unknown; readonly variant?: unknown } | null | undefined>;

const adapterKey = ({ executor, name }: DeviceInfo): string => `${executor}: ${name}`;

/** Of all the candidates, since an edit to any of them may change which is fastest. */
function sourcesHash(info: DeviceInfo): string {
  const sources = shippedVariants(info).map(({ source }) => source);
  return sha256Hex(sources.join('\0'));
}

function readChoices(file: string): Choices {
  try {
    const stats = statSync(file);
    if (!stats.isFile() || stats.size > MAX_BYTES) return {};
    const { version, adapters } = JSON.parse(readFileSync(file, 'utf8')) as { version?: unknown; adapters?: Choices };
    return version === VERSION && typeof adapters === 'object' ? { ...adapters } : {};
  } catch {
    return {};
  }
}

/** Keeps the choices for other adapters. */
export function saveChoice(file: string, info: DeviceInfo, variant: string): void {
  const adapters = { ...readChoices(file), [adapterKey(info)]: { sources: sourcesHash(info), variant } };
  try {
    mkdirSync(dirname(file), { recursive: true });
  } catch (error) {
    throw new InputError(`cannot write: ${describeFileError(error)}`, file);
  }
  writeWhole(file, `${JSON.stringify({ version: VERSION, adapters }, null, 2)}\n`);
}

/** Has the device use the variant that was chosen for it, if that passes its check again: drivers change. */
export async function adoptCachedVariant(device: Device, file: string): Promise<void> {
  const choice = readChoices(file)[adapterKey(device.info)];
  if (!choice || choice.variant === variantInUse(device) || choice.sources !== sourcesHash(device.info)) return;
  const variant = shippedVariants(device.info).find(({ name }) => name === choice.variant);
  if (!variant) return;
  const [{ checkVariant }, { contractWorkloads }] = await Promise.all([import('./check.js'), import('./contract.js')]);
  if ((await checkVariant(device, variant, contractWorkloads())) === undefined) chooseVariant(device, variant.name);
}
