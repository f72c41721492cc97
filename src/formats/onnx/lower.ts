import type { Graph } from '../../graph/graph.js';
import type { Model, ModelGraph, ModelNode, StoredTensor } from './decode.js';
import { GraphBuilder } from './graph-builder.js';
import { MemoryBudget } from './memory-budget.js';
import { OperatorCall, type Operator, type Scope } from './operator-call.js';
import { OPERATORS } from './operators/table.js';
import { atPlace, quote, refuse } from './refusal.js';
import { describeNode, nameOf, refuseNode, scheduleNodes } from './schedule.js';
import { checkOutputShape, inputLayout, isDefaultDomain, opsetOf, signatureOf } from './signature.js';
import { checkNumbers, loadTensor } from './tensor.js';
import { isConstant, type Constant, type Numbers, type Value } from './values.js';

/** Turns a decoded file into a graph. `modelPath` locates external data. */
export function lowerModel(model: Model, modelGraph: ModelGraph, modelPath: string | undefined): Graph {
  const scope = new TensorScope(opsetOf(model), modelGraph.initializers, modelPath);
  const { graph } = scope;
  const { input, output } = signatureOf(modelGraph);
  const given = new Set([input.name, ...modelGraph.initializers.map(({ name }) => name)]);
  const schedule = scheduleNodes(modelGraph, given, output.name);
  const operators = schedule.map((node) => findOperator(node, schedule));

  const inputValue = atPlace(
    () => `the input ${quote(input.name)}`,
    () => {
      const { shape, type } = inputLayout(input);
      graph.nodeName = input.name;
      return graph.input(shape, type);
    },
  );
  scope.values.set(input.name, inputValue);
  schedule.forEach((node, index) => {
    atPlace(
      () => describeNode(node),
      () => lowerNode(node, operators[index], scope),
    );
  });
  const outputValue = atPlace(
    () => `the output ${quote(output.name)}`,
    () => {
      const value = graph.variable(scope.lookUp(output.name, false));
      checkOutputShape(input, output, value.shape);
      return value;
    },
  );

  const nodes = graph.finish(outputValue);
  const counts: Record<string, number> = {};
  for (const { operator } of schedule) counts[operator] = (counts[operator] ?? 0) + 1;
  return {
    nodes,
    output: nodes.length - 1,
    inputShape: inputValue.shape,
    outputShape: outputValue.shape,
    operators: counts,
  };
}

/** A refusal lists the other missing operators too, which saves finding them one run at a time. */
function findOperator(node: ModelNode, schedule: readonly ModelNode[]): Operator {
  if (!isDefaultDomain(node.domain))
    refuseNode(node, `operators of the domain ${quote(node.domain)} are not supported`);
  const operator = OPERATORS.get(node.operator);
  if (operator) return operator;
  const others = new Set(schedule.map((other) => other.operator).filter((name) => !OPERATORS.has(name)));
  others.delete(node.operator);
  const rest = others.size > 0 ? `, nor ${[...others].slice(0, 20).map(quote).join(', ')}` : '';
  return refuseNode(node, `the operator ${quote(node.operator)} is not supported${rest}`);
}

function lowerNode(node: ModelNode, operator: Operator, scope: TensorScope): void {
  scope.graph.nodeName = nameOf(node);
  const call = new OperatorCall(node, scope);
  const results = [operator(call)].flat();
  call.checkAllRead();
  node.outputs.forEach((name, index) => {
    if (index < results.length) scope.values.set(name, results[index]);
    else scope.omitted.set(name, node);
  });
}

/** The tensors defined so far. Initializers are loaded when first used. */
class TensorScope implements Scope {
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
