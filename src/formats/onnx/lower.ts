import { InputError } from '../../base/errors.js';
import type { Graph, Port } from '../../model/graph/graph.js';
import type { Declaration, Model, ModelGraph, ModelNode, StoredTensor } from './decode.js';
import { DOUBLE, elementType, isFloat } from './element-types.js';
import { withExactness } from './exact-lowering.js';
import { GraphBuilder, type Layout } from './graph-builder.js';
import { MemoryBudget } from './memory-budget.js';
import { OperatorCall, type Operator, type Scope } from './operator-call.js';
import { concatenate } from './operators/movement.js';
import { domainOf, OPERATORS, takesIntegers, takesMasks } from './operators/table.js';
import { select } from './rearrange.js';
import { atPlace, formatList, quote, refuse } from './refusal.js';
import { describeNode, nameOf, refuseNode, scheduleNodes } from './schedule.js';
import { checkedSize, sizeOf } from './shapes.js';
import { checkOutputShape, chooseOutputs, declaredShape, inputLayout, isDefaultDomain } from './signature.js';
import { opsetOf, signatureOf, type ShapeHint } from './signature.js';
import { checkNumbers, loadTensor } from './tensor.js';
import { isConstant, type Constant, type Numbers, type Value, type Variable } from './values.js';

/** Gives the file's inputs their values, and returns the tensors that are the graph's inputs, by name. */
export type InputBinder = (scope: TensorScope, inputs: readonly Declaration[]) => Map<string, Variable>;

export interface OutputOptions {
  /** The names of the file's outputs to use, in this order. By default all are. */
  readonly outputs?: readonly string[];
  /** Inner tensors that become further outputs, after the file's own. */
  readonly hidden?: readonly string[];
}

/** Turns a decoded file into a graph. `modelPath` locates external data. */
export function lowerModel(...given: ConstructorParameters<typeof ModelLowering>): Graph {
  const lowering = new ModelLowering(...given);
  for (const refusal of lowering.refusals.values()) throw refusal;
  return withExactness(lowering, lowering.graph());
}

/** Lowers every node that it can. */
export class ModelLowering {
  readonly scope: TensorScope;
  /** The nodes that feed the outputs, in order. */
  readonly schedule: readonly ModelNode[];
  readonly inputs: ReadonlyMap<string, Variable>;
  readonly outputs: readonly Declaration[];
  /** For each tensor that cannot be computed, the reason. Missing operators come first. */
  readonly refusals = new Map<string, InputError>();
  private readonly declaredInputs: readonly Declaration[];

  constructor(
    readonly model: Model,
    readonly modelGraph: ModelGraph,
    readonly modelPath: string | undefined,
    bind: InputBinder,
    readonly options: OutputOptions = {},
  ) {
    const scope = (this.scope = new TensorScope(opsetOf(model), modelGraph.initializers, modelPath));
    const { inputs, outputs } = signatureOf(modelGraph);
    const chosen = options.outputs ? chooseOutputs(outputs, options.outputs) : outputs;
    this.declaredInputs = inputs;
    this.outputs = [...chosen, ...(options.hidden ?? []).map((name) => ({ name }))];
    const given = new Set([...inputs, ...modelGraph.initializers].map(({ name }) => name));
    this.schedule = scheduleNodes(
      modelGraph,
      given,
      this.outputs.map(({ name }) => name),
    );
    const missing = new Set(this.schedule.map(({ operator }) => operator).filter((name) => !OPERATORS.has(name)));
    const firstMissing = [...missing].slice(0, 21);
    for (const node of this.schedule) this.attempt(node, () => findOperator(node, firstMissing));

    this.inputs = bind(scope, inputs);
    for (const [name, variable] of this.inputs) scope.values.set(name, variable);
    for (const node of this.schedule) {
      if (!this.inputs.has(node.outputs[0])) this.attempt(node, () => lowerNode(node, scope));
    }
  }

  /** An output that cannot be computed becomes a node that holds the refusal, if `known` or the file has its shape. */
  graph(known: readonly Port[] = []): Graph {
    const { graph } = this.scope;
    graph.takesIntegers = true;
    const results = this.outputs.map((output, index) =>
      atPlace(
        () => `the output ${quote(output.name)}`,
        () => this.resultOf(output, known.at(index)),
      ),
    );
    // Each output has been rounded to its own type, and joining them must not round again.
    const isMixed = results.some(({ type }) => type.bytes > 4 || !isFloat(type));
    const flat = results.map((value) => ({ ...value, shape: [sizeOf(value.shape)], ...(isMixed && { type: DOUBLE }) }));
    const joined = results.length === 1 ? results[0] : graph.variable(concatenate(graph, flat, 0));

    const nodes = graph.finish(joined);
    const counts: Record<string, number> = {};
    for (const { operator } of this.schedule)
      if (OPERATORS.has(operator)) counts[operator] = (counts[operator] ?? 0) + 1;
    const ports = [...this.inputs].map(([name, value]) => portOf(name, value));
    return {
      nodes,
      output: nodes.length - 1,
      inputShape: ports.length === 1 ? ports[0].shape : [nodes[0].size],
      outputShape: joined.shape,
      inputs: ports,
      outputs: this.outputs.map(({ name }, index) => portOf(name, results[index])),
      operators: counts,
    };
  }

  private resultOf(output: Declaration, known?: Port): Variable {
    const { graph } = this.scope;
    const refusal = this.refusals.get(output.name);
    if (refusal) {
      const shape = known?.shape ?? declaredShape(output);
      if (!shape) throw refusal;
      return { ...graph.placeholder(shape, refusal), type: elementType(output.typeCode ?? 1, DOUBLE) };
    }
    const value = graph.variable(this.scope.lookUp(output.name, false));
    checkOutputShape(this.declaredInputs, output, value.shape);
    return value;
  }

  /** A refusal passes to the node's outputs, and from there to all that reads them. */
  private attempt(node: ModelNode, action: () => unknown): void {
    let refusal = [...node.outputs, ...node.inputs].map((name) => this.refusals.get(name)).find(Boolean);
    try {
      if (!refusal) atPlace(() => describeNode(node), action);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      refusal = error;
    }
    if (refusal) for (const name of node.outputs.filter(Boolean)) this.refusals.set(name, refusal);
  }
}

function portOf(name: string, { shape, type }: Variable): Port {
  return { name, shape, type: type.name };
}

/** The file's own inputs. */
export function declaredInputs(hintFor: (name: string, index: number, count: number) => ShapeHint): InputBinder {
  return ({ graph }, inputs) => {
    const layouts = inputs.map((input, index) =>
      atPlace(
        () => `the input ${quote(input.name)}`,
        () => {
          const layout = inputLayout(input, hintFor(input.name, index, inputs.length));
          if (checkedSize(layout.shape) === 0) refuse(`a tensor of shape ${formatList(layout.shape)} has no elements`);
          return [input.name, layout] as const;
        },
      ),
    );
    return joinInputs(graph, layouts);
  };
}

/** Makes tensors consecutive parts of the graph's one input. */
export function joinInputs(graph: GraphBuilder, parts: readonly (readonly [string, Layout])[]): Map<string, Variable> {
  const [[firstName, first]] = parts;
  graph.nodeName = firstName;
  graph.takesIntegers = true;
  const size = parts.reduce((sum, [, { shape }]) => sum + sizeOf(shape), 0);
  const whole = graph.input([size], parts.every(([, { type }]) => type === first.type) ? first.type : DOUBLE);
  graph.store(whole);
  let next = 0;
  return new Map(
    parts.map(([name, { shape, type }]) => {
      if (parts.length === 1) return [name, { ...whole, shape }];
      const picks = graph.budget.indices(sizeOf(shape)).map(() => next++);
      const part = graph.variable(select(graph, { ...whole, type }, shape, picks));
      graph.store(part);
      return [name, part];
    }),
  );
}

/** A refusal lists the other `missing` operators too, which saves finding them one run at a time. */
function findOperator(node: ModelNode, missing: readonly string[] = []): Operator {
  const operator = OPERATORS.get(node.operator);
  const domain = isDefaultDomain(node.domain) ? '' : node.domain;
  if (operator && domain === domainOf(node.operator)) return operator;
  const place = domain || operator ? ` of the domain ${quote(node.domain)}` : '';
  const others = missing.filter((name) => name !== node.operator);
  const rest = others.length > 0 ? `, nor ${others.map(quote).join(', ')}` : '';
  return refuseNode(node, `the operator ${quote(node.operator)}${place} is not supported${rest}`);
}

export function lowerNode(node: ModelNode, scope: TensorScope): void {
  const { graph, values } = scope;
  const firstNew = graph.nodes.length;
  const integers = node.inputs.flatMap((name) => values.get(name) ?? []).filter(({ type }) => !isFloat(type));
  const narrowest = integers.reduce((least, { type }) => Math.min(least, type.bytes), 8);
  graph.nodeName = nameOf(node);
  graph.takesIntegers = takesIntegers(node.operator, narrowest);
  const call = new OperatorCall(node, scope, takesMasks(node.operator));
  const results = [findOperator(node)(call)].flat();
  call.checkAllRead();
  for (const result of results) if (!isConstant(result) && result.node >= firstNew) graph.store(result);
  node.outputs.forEach((name, index) => {
    if (index < results.length) values.set(name, results[index]);
    else scope.omitted.set(name, node);
  });
}

/** The tensors defined so far. Initializers are loaded when first used. */
export class TensorScope implements Scope {
  readonly graph = new GraphBuilder(new MemoryBudget());
  readonly values = new Map<string, Value>();
  /** Further outputs that operators do not compute, such as a Dropout's mask. Only using one is an error. */
  readonly omitted = new Map<string, ModelNode>();
  private readonly initializers = new Map<string, StoredTensor>();
  private readonly knownFinite = new Set<Numbers>();
  private readonly knownNotNaN = new Set<Numbers>();

  constructor(
    readonly opset: number,
    initializers: readonly StoredTensor[],
    private readonly modelPath: string | undefined,
  ) {
    for (const tensor of initializers) {
      if (this.initializers.has(tensor.name)) refuse(`the initializer ${quote(tensor.name)} is defined twice`);
      this.initializers.set(tensor.name, tensor);
    }
  }

  lookUp(name: string, allowInfinity: boolean): Value {
    const value = this.values.get(name) ?? this.initialize(name);
    const checked = allowInfinity ? this.knownNotNaN : this.knownFinite;
    if (isConstant(value) && !checked.has(value.data)) {
      checkNumbers(value.data, `the tensor ${quote(name)}`, allowInfinity);
      checked.add(value.data);
    }
    return value;
  }

  load(tensor: StoredTensor): Constant {
    return loadTensor(tensor, this.graph.budget, this.modelPath);
  }

  private initialize(name: string): Constant {
    const producer = this.omitted.get(name);
    if (producer)
      refuseNode(producer, `its output ${producer.outputs.indexOf(name) + 1} (${quote(name)}) is not supported`);
    const tensor = this.initializers.get(name) ?? refuse(`the tensor ${quote(name)} is not defined`);
    const constant = atPlace(
      () => `tensor ${quote(name)}`,
      () => this.load(tensor),
    );
    this.values.set(name, constant);
    return constant;
  }
}
