import protobuf from 'protobufjs/minimal.js';
import type { AssignedTensor } from './result.js';

/** The tags of the fields of ONNX's TensorProto. */
const Tag = { dims: 1 << 3, dataType: 2 << 3, name: (8 << 3) | 2, rawData: (9 << 3) | 2 } as const;
const DataType = { float: 1, double: 11 } as const;

/** A variable as an ONNX TensorProto. One that is declared `real` has 32-bit floats, which hold it exactly. */
export function serialiseTensor({ name, type, shape, values }: AssignedTensor): Uint8Array {
  const isDouble = type.toLowerCase() === 'float64';
  const { buffer } = isDouble ? Float64Array.from(values) : values.slice();
  const writer = protobuf.Writer.create();
  for (const extent of shape) writer.uint32(Tag.dims).uint32(extent);
  writer.uint32(Tag.dataType).uint32(isDouble ? DataType.double : DataType.float);
  return writer.uint32(Tag.name).string(name).uint32(Tag.rawData).bytes(new Uint8Array(buffer)).finish();
}
