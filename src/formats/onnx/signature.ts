import type { Declaration, Model, ModelGraph } from './decode.js';
import { elementType, isFloat } from './element-types.js';
import type { Layout } from './graph-builder.js';
import { MAX_OPSET } from './limits.js';
import { formatList, quote, refuse } from './refusal.js';
import { sizeOf, type Shape } from './shapes.js';

export function isDefaultDomain(domain: string): boolean {
  return domain === '' || domain === 'ai.onnx';
}

/** Of several imports of the default operator set, the highest binds. */
export function opsetOf({ irVersion, opsets }: Model): number {
  const imports = opsets.filter(({ domain }) => isDefaultDomain(domain));
  // Operator sets came with version 3 of the format.
  if (opsets.length === 0 && (irVersion === 1 || irVersion === 2)) return 1;
  if (imports.length === 0) refuse('the file names no version of the ONNX operator set; it may be truncated');
  const opset = imports.reduce((highest, { version }) => Math.max(highest, version), -Infinity);
  if (opset < 1 || opset > MAX_OPSET) refuse(`operator set ${opset} is not supported, only 1 to ${MAX_OPSET}`);
  return opset;
}

export function signatureOf(graph: ModelGraph): { input: Declaration; output: Declaration } {
  const initialized = new Set(graph.initializers.map(({ name }) => name));
  const inputs = graph.inputs.filter(({ name }) => !initialized.has(name));
  return { input: onlyOne(inputs, 'input'), output: onlyOne(graph.outputs, 'output') };
}

function onlyOne(declarations: readonly Declaration[], role: string): Declaration {
  if (declarations.length === 1) return declarations[0];
  if (declarations.length === 0) refuse(`the network has no ${role}`);
  const names = formatList(declarations.slice(0, 64).map(({ name }) => quote(name)));
  return refuse(`the network has ${declarations.length} ${role}s, ${names}; several ${role}s are not supported`);
}

export function inputLayout({ typeCode, shape }: Declaration): Layout {
  if (typeCode === undefined) refuse('it is not declared as a tensor');
  const type = elementType(typeCode);
  if (!isFloat(type)) refuse(`its type is ${type.name}; only floating-point inputs are supported`);
  if (!shape) refuse('it has no declared shape');
  if (shape.filter((extent) => !isFixed(extent)).length > 1) {
    const extents = shape.slice(0, 64).map((extent) => (typeof extent === 'string' ? quote(extent || '?') : extent));
    refuse(`its shape ${formatList(extents)} leaves more than the batch size open; export it with fixed sizes`);
  }
  return { type, shape: shape.map((extent) => (isFixed(extent) ? extent : 1)) };
}

/** Exporters are careless with the axes of outputs, but another number of elements means another network. */
export function checkOutputShape(input: Declaration, output: Declaration, computed: Shape): void {
  const declared = output.shape;
  if (!input.shape?.every(isFixed) || !declared?.length || !declared.every(isFixed)) return;
  if (sizeOf(declared) !== sizeOf(computed)) {
    refuse(`it is declared with the shape ${formatList(declared)}, but the network computes ${formatList(computed)}`);
  }
}

/** Besides a name, exporters write 0 or −1 for an open size. */
function isFixed(extent: number | string): extent is number {
  return typeof extent === 'number' && extent !== 0 && extent !== -1;
}
