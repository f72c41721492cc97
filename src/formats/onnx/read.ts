import { InputError } from '../../errors.js';
import type { Graph } from '../../graph/graph.js';
import { loadFile, type LoadedFile, type Source } from '../source.js';
import { decodeModel, WireError } from './decode.js';
import { lowerModel } from './lower.js';
import { OPERATORS } from './operators/table.js';
import { describeOtherFormat } from './other-formats.js';

/** In alphabetical order. Some are supported only on constants, or only inside the spelling of an activation. */
export const SUPPORTED_OPERATORS: readonly string[] = [...OPERATORS.keys()].sort();

/**
 * Reads an ONNX network, or throws an `InputError` that says why it cannot.
 * The graph may share memory with a `source` that is given as bytes.
 */
export async function readOnnx(source: Source): Promise<Graph> {
  const file = await loadFile(source, 'network');
  try {
    const model = decodeModel(file.bytes);
    if (!model.graph) throw new WireError('it holds no graph');
    return lowerModel(model, model.graph, file.path);
  } catch (error) {
    if (error instanceof WireError) throw notOnnx(file, error);
    throw error instanceof InputError ? new InputError(error.problem, file.name, error.place) : error;
  }
}

function notOnnx({ bytes, name }: LoadedFile, { message }: WireError): InputError {
  // Writers put field 1, the format's version, first.
  const startsLikeOnnx = bytes[0] === 0x08;
  const fallback = startsLikeOnnx ? `the ONNX data is truncated or damaged (${message})` : 'this is not an ONNX file';
  return new InputError(describeOtherFormat(bytes) ?? fallback, name);
}
