import type { FnElem } from 'wesl/core';
import type { Operand } from './references.js';
import { Unsupported, type Type } from './types.js';

export type Binding = Operand | FnElem | { readonly kind: 'declared-type'; readonly type: Type };

export class Scope {
  private readonly bindings = new Map<string, Binding | (() => Binding)>();

  constructor(private readonly parent?: Scope) {}

  /** A function is called on first use, since a module's declarations may come in any order. */
  bind(name: string, binding: Binding | (() => Binding)): void {
    this.bindings.set(name, binding);
  }

  find(name: string): Binding | undefined {
    const found = this.bindings.get(name);
    if (typeof found !== 'function') return found ?? this.parent?.find(name);
    this.bindings.delete(name);
    this.bindings.set(name, found());
    return this.find(name);
  }

  operand(name: string): Operand {
    const found = this.find(name);
    if (!found || found.kind === 'fn' || found.kind === 'declared-type') throw new Unsupported(`${name} as a value`);
    return found;
  }
}
