import type { LoadedFile } from '../base/source.js';
import type { Graph, GraphNode } from '../model/graph/graph.js';
import { DenseMap } from '../model/graph/linear-map.js';
import { compare, fromDecimal, fromDouble } from '../model/property/rational.js';
import { noteExactness } from './exact-numbers.js';
import type { OutputOptions } from './onnx/lower.js';
import { asText } from './onnx/other-formats.js';
import { decodeText, quote, type TextFile } from './text.js';

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const LINE = /^[ \t]*(?!\/\/)(\S.*)$/gm;
const HEADER_LINES = 7;
/** Products of two such numbers keep their relative accuracy in f64. */
const [SMALLEST, LARGEST] = [2 ** -500, 2 ** 500];

/** It starts with a comment, or with the four sizes of its header. */
export function isNnet({ bytes }: LoadedFile): boolean {
  return /^\s*(\/\/|\d+\s*(,\s*\d+\s*){3},?\s*\n)/.test(asText(Buffer.from(bytes.subarray(0, 1024))));
}

/**
 * Reads the .nnet format of Reluplex and ACAS Xu: dense layers with ReLUs between them. The graph is the layers alone,
 * over normalised inputs and outputs, as in Marabou by default and in the ONNX files made from such networks.
 */
export function readNnet(loaded: LoadedFile, { outputs = ['output'], hidden = [] }: OutputOptions = {}): Graph {
  const file = decodeText(loaded);
  const unknown = [...outputs.filter((name, index) => name !== 'output' || index > 0), ...hidden].at(0);
  if (unknown !== undefined) throw file.error(`a .nnet file has one output, "output", and no tensor ${quote(unknown)}`);
  const lines = new Lines(file);
  const [depth, inputCount, outputCount] = lines.sizes('the header', 4);
  const sizes = lines.sizes('the sizes of the layers', depth + 1);
  if (sizes[0] !== inputCount || sizes[depth] !== outputCount) {
    throw lines.error(
      `the layers go from ${sizes[0]} to ${sizes[depth]} values, but the header says ${inputCount} to ${outputCount}`,
    );
  }
  for (const part of ['the unused flag', 'the minima', 'the maxima', 'the means', 'the ranges']) lines.fields(part);

  const nodes: GraphNode[] = [{ kind: 'input', name: 'input', size: inputCount }];
  for (let layer = 1; layer <= depth; layer++) {
    const [name, size, columns] = [`layer ${layer}`, sizes[layer], sizes[layer - 1]];
    const map = new DenseMap(size, columns, lines.matrix(`the weights of ${name}`, size, columns));
    const bias = lines.matrix(`the biases of ${name}`, size, 1);
    nodes.push({ kind: 'affine', name, size, terms: [{ source: nodes.length - 1, map }], bias });
    if (layer < depth)
      nodes.push({ kind: 'activation', name, size, source: nodes.length - 1, activation: { name: 'relu' } });
  }
  lines.expectEnd();
  const graph = {
    nodes,
    output: nodes.length - 1,
    inputShape: [1, inputCount],
    outputShape: [1, outputCount],
    inputs: [{ name: 'input', shape: [1, inputCount], type: 'float' }],
    outputs: [{ name: 'output', shape: [1, outputCount], type: 'float' }],
    operators: { Gemm: depth, ...(depth > 1 && { Relu: depth - 1 }) },
  };
  return noteExactness(graph, () => hasExactWeights(file));
}

/** Whether an f64 holds each weight and bias. */
function hasExactWeights({ text }: TextFile): boolean {
  const lines = Array.from(text.matchAll(LINE), ([, line]) => line).slice(HEADER_LINES);
  const fields = lines.flatMap((line) => line.match(/[^\s,]+/g) ?? []).map((field) => field.replace(/^[+-]/, ''));
  return fields.every((field) => compare(fromDecimal(field), fromDouble(Number(field))) === 0);
}

/** The lines of comma-separated numbers, without comments and blank lines. */
class Lines {
  private readonly pattern = new RegExp(LINE);
  private offset = 0;

  constructor(private readonly file: TextFile) {}

  fields(role: string, count?: number): string[] {
    const match = this.pattern.exec(this.file.text);
    if (!match) throw this.file.error(`the .nnet file ends before ${role}`);
    this.offset = match.index;
    const fields = match[1]
      .replace(/,?\s*$/, '')
      .split(',')
      .map((field) => field.trim());
    if (fields.length === (count ?? fields.length)) return fields;
    throw this.error(`a line of ${role} should have ${count} numbers, not ${fields.length}`);
  }

  sizes(role: string, count: number): number[] {
    return this.fields(role, count).map((field) => {
      if (/^\d{1,8}$/.test(field) && Number(field) > 0) return Number(field);
      throw this.error(`${quote(field)} in ${role} is not a positive whole number`);
    });
  }

  matrix(role: string, rows: number, columns: number): Float64Array {
    if (rows * columns > this.file.text.length) throw this.file.error(`the .nnet file is too short for ${role}`);
    const values = new Float64Array(rows * columns);
    for (let row = 0; row < rows; row++) {
      values.set(
        this.fields(role, columns).map((field) => this.number(field, role)),
        row * columns,
      );
    }
    return values;
  }

  expectEnd(): void {
    const match = this.pattern.exec(this.file.text);
    if (match) throw this.file.error('the file goes on after its last layer', match.index);
  }

  error(problem: string): Error {
    return this.file.error(problem, this.offset);
  }

  private number(field: string, role: string): number {
    if (!DECIMAL.test(field)) throw this.error(`${quote(field)} in ${role} is not a number`);
    const magnitude = Math.abs(Number(field));
    if ((magnitude >= SMALLEST && magnitude <= LARGEST) || !/^[^e]*[1-9]/i.test(field)) return Number(field);
    throw this.error(`${quote(field)} in ${role} is out of range`);
  }
}
