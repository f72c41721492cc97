import type { BinaryExpression, ExpressionElem, FnElem, FunctionCallExpression, TypeRefElem } from 'wesl/core';
import { BUILTINS } from './builtins.js';
import { asPlain, constant, type Emitter, type Plain, type Value } from './emitter.js';
import { binary, bitcast, concrete, convert, unary } from './operators.js';
import { elementOf, load, loadSplat, newVariable, partOf, store, zero, type Operand } from './references.js';
import type { Scope } from './scope.js';
import { partTypes, plain, typeName, Unsupported, type Element, type PlainType, type Type } from './types.js';

const PREDECLARED_TYPES: Readonly<Record<string, PlainType | undefined>> = {
  bool: plain('bool'),
  u32: plain('u32'),
  i32: plain('i32'),
  f32: plain('f32'),
  vec4u: plain('u32', true),
  vec4i: plain('i32', true),
  vec4f: plain('f32', true),
};

export type Inliner = (callee: FnElem, args: Value[]) => Value | undefined;

export class Expressions {
  constructor(
    private readonly out: Emitter,
    private readonly inline: Inliner,
  ) {}

  value(node: ExpressionElem, scope: Scope): Value {
    return load(this.out, this.operand(node, scope));
  }

  plain(node: ExpressionElem, scope: Scope): Plain {
    return asPlain(this.value(node, scope));
  }

  /** Translates an expression without loading it, so that it can also be indexed or assigned to. */
  operand(node: ExpressionElem, scope: Scope): Operand {
    const { out } = this;
    switch (node.kind) {
      case 'literal':
        return literal(node.value);
      case 'ref':
        return scope.operand(node.ident.originalName);
      case 'parenthesized-expression':
        return this.operand(node.expression, scope);
      case 'component-expression':
        return elementOf(out, this.operand(node.base, scope), this.plain(node.access, scope));
      case 'component-member-expression': {
        const whole = this.operand(node.base, scope);
        return partOf(out, whole, memberIndex(whole.type, node.access.name));
      }
      case 'unary-expression':
        return unary(out, node.operator.value, this.plain(node.expression, scope));
      case 'binary-expression':
        return this.binary(node, scope);
      case 'call-expression': {
        const result = this.call(node, scope);
        if (!result) throw new Unsupported('the value of a function that returns none');
        return result;
      }
      case 'type':
        return scope.operand(node.name.originalName);
    }
  }

  call(node: FunctionCallExpression, scope: Scope): Value | undefined {
    const callee = node.function;
    const name = callee.kind === 'ref' ? callee.ident.originalName : callee.name.originalName;
    const template = node.templateArgs ?? (callee.kind === 'type' ? callee.templateParams : undefined);
    const values = (): Value[] => node.arguments.map((argument) => this.value(argument, scope));

    const declared = scope.find(name);
    if (declared?.kind === 'fn') return this.inline(declared, values());
    const expectArguments = (count: number): void => {
      if (node.arguments.length !== count) throw new Unsupported(`${name} with ${node.arguments.length} arguments`);
    };
    if (name === 'bitcast' && template) {
      expectArguments(1);
      return bitcast(this.out, asPlain(values()[0]), (this.type(template[0], scope) as PlainType).element);
    }
    const builtin = Object.hasOwn(BUILTINS, name) ? BUILTINS[name] : undefined;
    if (builtin && !declared) {
      expectArguments(builtin.length - 1);
      return builtin(this.out, ...values().map(asPlain));
    }
    const type = this.namedType(name, template, scope);
    // A lone argument may be broadcast from memory. Of several, each is loaded before the next can change it.
    return this.construct(type, node.arguments.length === 1 ? [this.operand(node.arguments[0], scope)] : values());
  }

  type(node: ExpressionElem | TypeRefElem, scope: Scope): Type {
    if (node.kind === 'type') return this.namedType(node.name.originalName, node.templateParams, scope);
    if (node.kind === 'ref') return this.namedType(node.ident.originalName, undefined, scope);
    throw new Unsupported('an expression as a type');
  }

  private namedType(name: string, template: ExpressionElem[] | undefined, scope: Scope): Type {
    const declared = scope.find(name);
    if (declared?.kind === 'declared-type') return declared.type;
    if (name === 'vec4' && template) return plain((this.type(template[0], scope) as PlainType).element, true);
    if (name === 'array' && template) {
      const count = template.length > 1 ? this.plain(template[1], scope) : undefined;
      if (count?.kind === 'local') throw new Unsupported('an array whose size is not constant');
      return { kind: 'array', element: this.type(template[0], scope), count: count?.value };
    }
    const type = Object.hasOwn(PREDECLARED_TYPES, name) ? PREDECLARED_TYPES[name] : undefined;
    if (!type) throw new Unsupported(name);
    return type;
  }

  private construct(type: Type, args: Operand[]): Value {
    const { out } = this;
    if (args.length === 0) return zero(type);
    if (type.kind !== 'plain') {
      const types = partTypes(type);
      if (types.length !== args.length) throw new Unsupported(`${typeName(type)} from ${args.length} values`);
      return { kind: 'composite', type, parts: args.map((part, index) => out.coerce(load(out, part), types[index])) };
    }
    const laneType = plain(type.element);
    if (type.vector && args.length === 1 && typeName(args[0].type) === type.element) return loadSplat(out, args[0]);
    const values = args.map((argument) => asPlain(load(out, argument)));
    if (values.length === 1 && values[0].type.vector === type.vector) return convert(out, values[0], type.element);
    if (!type.vector || (values.length !== 1 && values.length !== 4)) {
      throw new Unsupported(`${typeName(type)} from ${values.map((value) => typeName(value.type)).join(', ')}`);
    }
    const lanes = values.map((value) => asPlain(out.coerce(value, laneType)));
    return out.fromLanes(lanes);
  }

  private binary(node: BinaryExpression, scope: Scope): Plain {
    const { out } = this;
    const symbol = node.operator.value;
    const left = this.plain(node.left, scope);
    if (symbol !== '&&' && symbol !== '||') return binary(out, symbol, left, this.plain(node.right, scope));
    if (left.kind === 'constant')
      return Boolean(left.value) === (symbol === '||') ? left : this.plain(node.right, scope);
    const result = newVariable(out, concrete(left));
    out.when(symbol === '&&' ? left : unary(out, '!', left), () => store(out, result, this.value(node.right, scope)));
    return asPlain(load(out, result));
  }
}

function memberIndex(type: Type, name: string): number {
  const names = type.kind === 'struct' ? type.members.map((member) => member.name) : ['x', 'y', 'z', 'w'];
  if (names.includes(name)) return names.indexOf(name);
  throw new Unsupported(type.kind === 'struct' ? `member ${name} of ${type.name}` : `the swizzle .${name}`);
}

function literal(text: string): Plain {
  if (text === 'true' || text === 'false') return constant('bool', Number(text === 'true'));
  const hexFloat = /^0x([\da-f]*)\.?([\da-f]*)p([+-]?\d+)(f?)$/i.exec(text);
  if (hexFloat) {
    const [, whole, fraction, exponent, suffix] = hexFloat;
    return constant(
      suffix ? 'f32' : 'float',
      parseInt(whole + fraction, 16) * 2 ** (Number(exponent) - 4 * fraction.length),
    );
  }
  const match = /^(0x[\da-f]+)([ui]?)$/i.exec(text) ?? /^([\d.]+(?:e[+-]?\d+)?)([uif]?)$/i.exec(text);
  if (!match) throw new Unsupported(`the literal ${text}`);
  const [, digits, suffix] = match;
  const suffixed: Record<string, Element> = { u: 'u32', i: 'i32', f: 'f32' };
  return constant(suffixed[suffix] ?? (/^(0x.*|\d+)$/i.test(digits) ? 'int' : 'float'), Number(digits));
}
