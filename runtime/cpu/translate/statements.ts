import { childElems } from 'wesl/core';
import type { AbstractElem, ConstElem, ExpressionElem, FnElem, ForElem, LetElem, Statement, VarElem } from 'wesl/core';
import { asPlain, constant, type Emitter, type Label, type Plain, type Value } from './emitter.js';
import { Expressions } from './expressions.js';
import { binary, concrete } from './operators.js';
import { load, newVariable, store, zero, type VariableReference } from './references.js';
import { Scope } from './scope.js';
import { Unsupported } from './types.js';
import { Op } from './wasm.js';

/** Where `return`, `break` and `continue` lead. */
export interface Exits {
  readonly return: Label;
  readonly result?: VariableReference;
  readonly break?: Label;
  readonly continue?: Label;
}

const MAX_UNROLLED_STEPS = 16;
const MAX_CALL_DEPTH = 32;

export function contains(node: AbstractElem, test: (node: AbstractElem) => boolean): boolean {
  return test(node) || childElems(node).some((child) => contains(child, test));
}

export const isName = (node: { kind: string }, name: string): boolean => {
  const expression = node as ExpressionElem;
  return expression.kind === 'ref' && expression.ident.originalName === name;
};

export class Statements {
  readonly expressions: Expressions;
  /** The source offset of the statement in hand, for messages. */
  position = 0;
  private callDepth = 0;

  constructor(
    private readonly out: Emitter,
    private readonly module: Scope,
  ) {
    this.expressions = new Expressions(out, (callee, args) => this.inline(callee, args));
  }

  run(node: Statement, scope: Scope, exits: Exits): void {
    const { out, expressions } = this;
    this.position = node.start;
    switch (node.kind) {
      case 'empty':
        return;
      case 'block': {
        const inner = new Scope(scope);
        return node.body.forEach((statement) => this.run(statement, inner, exits));
      }
      case 'const':
      case 'let':
        return scope.bind(node.name.decl.ident.originalName, this.initialValue(node, scope));
      case 'var':
        return scope.bind(node.name.decl.ident.originalName, newVariable(out, this.initialValue(node, scope)));
      case 'assign': {
        if (node.lhs.kind === 'phony') return void expressions.value(node.rhs, scope);
        return this.assign(node.lhs, node.op.value.slice(0, -1), () => expressions.value(node.rhs, scope), scope);
      }
      case 'increment':
      case 'decrement':
        return this.assign(node.target, node.kind === 'increment' ? '+' : '-', () => constant('int', 1), scope);
      case 'call':
        return void expressions.call(node.call, scope);
      case 'if': {
        const condition = expressions.plain(node.condition, scope);
        const then = (): void => this.run(node.body, scope, exits);
        const otherwise = (): void => node.else && this.run(node.else, scope, exits);
        if (condition.kind === 'constant') return condition.value ? then() : otherwise();
        return out.when(condition, then, node.else && otherwise);
      }
      case 'for':
        return this.unrolled(node, scope, exits) ? undefined : this.loop(node, new Scope(scope), exits);
      case 'while':
        return this.loop(node, scope, exits);
      case 'return':
        if (node.value && exits.result) store(out, exits.result, expressions.value(node.value, scope));
        return out.branch(exits.return);
      case 'break':
      case 'continue': {
        const label = exits[node.kind];
        if (!label) throw new Unsupported(`${node.kind} outside a loop`);
        return out.branch(label);
      }
      default:
        throw new Unsupported(`the ${node.kind} statement`);
    }
  }

  initialValue(node: ConstElem | LetElem | VarElem, scope: Scope): Value {
    const type = node.name.typeRef && this.expressions.type(node.name.typeRef, scope);
    const value = node.init ? this.expressions.value(node.init, scope) : type && zero(type);
    if (!value) throw new Unsupported('a declaration with neither type nor value');
    if (type) return this.out.coerce(value, type);
    return node.kind === 'const' || value.kind === 'composite' ? value : concrete(value);
  }

  private assign(place: ExpressionElem, symbol: string, operand: () => Value, scope: Scope): void {
    const { out } = this;
    const target = this.expressions.operand(place, scope);
    store(out, target, symbol ? binary(out, symbol, asPlain(load(out, target)), asPlain(operand())) : operand());
  }

  private loop(node: Omit<ForElem, 'kind'>, scope: Scope, exits: Exits): void {
    const { out } = this;
    if (node.init) this.run(node.init, scope, exits);
    out.block((exit) =>
      out.loop((repeat) => {
        if (node.condition) out.branch(exit, this.expressions.plain(node.condition, scope), Op.i32Eqz);
        out.block((next) => this.run(node.body, scope, { ...exits, break: exit, continue: next }));
        if (node.update) this.run(node.update, scope, exits);
        out.branch(repeat);
      }),
    );
  }

  /** Writes out a short loop with constant ends, so that its counter can index a local array. */
  private unrolled(node: ForElem, scope: Scope, exits: Exits): boolean {
    const { init, condition, update, body } = node;
    if (init?.kind !== 'var' || update?.kind !== 'increment' || condition?.kind !== 'binary-expression') return false;
    const name = init.name.decl.ident.originalName;
    const counts = isName(update.target, name) && isName(condition.left, name) && condition.operator.value === '<';
    const writesCounter = (each: AbstractElem): boolean =>
      (each.kind === 'assign' && isName(each.lhs, name)) || ('target' in each && isName(each.target, name));
    const mayBeConstant = (each?: ExpressionElem): boolean =>
      each?.kind === 'literal' || (each?.kind === 'ref' && !isName(each, name));
    if (!counts || !mayBeConstant(init.init) || !mayBeConstant(condition.right) || contains(body, writesCounter)) {
      return false;
    }
    const first = asPlain(this.initialValue(init, scope));
    const end: Plain = this.expressions.plain(condition.right, scope);
    if (first.kind !== 'constant' || end.kind !== 'constant' || end.value - first.value > MAX_UNROLLED_STEPS)
      return false;

    this.out.block((exit) => {
      for (let step = first.value; step < end.value; step++) {
        const inner = new Scope(scope);
        inner.bind(name, constant(first.type.element, step));
        this.out.block((next) => this.run(body, inner, { ...exits, break: exit, continue: next }));
      }
    });
    return true;
  }

  private inline(callee: FnElem, args: Value[]): Value | undefined {
    const { out, expressions, module, position } = this;
    const name = callee.name.ident.originalName;
    if (args.length !== callee.params.length) throw new Unsupported(`${name} with ${args.length} arguments`);
    if (++this.callDepth > MAX_CALL_DEPTH) throw new Unsupported(`recursion in ${name}`);
    const scope = new Scope(module);
    callee.params.forEach(({ name: { decl, typeRef } }, index) => {
      scope.bind(decl.ident.originalName, out.coerce(args[index], expressions.type(typeRef!, module)));
    });
    const result = callee.returnType && newVariable(out, zero(expressions.type(callee.returnType, module)));
    out.block((exit) => this.run(callee.body, scope, { return: exit, result }));
    this.callDepth--;
    this.position = position;
    return result && load(out, result);
  }
}
