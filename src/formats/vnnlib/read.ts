import { InputError } from '../../errors.js';
import { buildProperty } from '../../property/build.js';
import type { Property } from '../../property/property.js';
import { loadFile, type Source } from '../source.js';
import { decodeText } from '../text.js';
import { readQuery } from './commands.js';

/** An ONNX model opens with the tag of its IR version, a control character that no text starts with. */
const ONNX_FIRST_BYTE = 0x08;

/** Reads a VNN-LIB 1.0 property and, given a network's sizes, checks that it fits. Faults are `InputError`s. */
export async function readVnnlib(
  source: Source,
  network?: { inputCount: number; outputCount: number },
): Promise<Property> {
  const loaded = await loadFile(source, 'property');
  if (loaded.bytes[0] === ONNX_FIRST_BYTE) {
    throw new InputError(
      'this looks like an ONNX network, not a VNN-LIB property; are the arguments swapped? The network comes first',
      loaded.name,
    );
  }
  const { formula, inputCount, outputCount } = readQuery(decodeText(loaded));
  if (network) {
    requireSameCount('input', inputCount, network.inputCount, loaded.name);
    requireSameCount('output', outputCount, network.outputCount, loaded.name);
  }
  return buildProperty(formula, inputCount, outputCount);
}

function requireSameCount(noun: string, declared: number, actual: number, file: string): void {
  if (declared === actual) return;
  const counted = `${declared} ${noun}${declared === 1 ? '' : 's'}`;
  throw new InputError(`the property declares ${counted} but the network has ${actual}`, file);
}
