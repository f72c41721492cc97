import type { Case } from '../model/exact/builder.js';
import type { ExactSystem } from '../model/exact/system.js';
import { insist } from './codec.js';
import type { ExactStep } from './steps.js';

/**
 * Throws `InvalidProof` unless the step shows that the system has no solution, and returns the number of its leaves.
 * At each leaf, a positive sum of facts that hold there reads `c <= 0` with c above 0, or `0 < 0`.
 */
export function checkExactly({ facts, choices, root }: ExactSystem, { tree, weights }: ExactStep): number {
  const numbers = new TextDecoder().decode(weights).split(' ');
  const known = { facts: new Set<number>(), choices: new Set<number>() };
  let [at, used, leaves] = [0, 0, 0];

  const refuteLeaf = (count: number): void => {
    const sums = new Map<number, bigint>();
    let [constant, isStrict] = [0n, false];
    for (; count > 0; count--) {
      const [fact, digits = ''] = [tree[at++], numbers.at(used++)];
      insist(known.facts.has(fact), `exact leaf ${leaves} uses a fact that does not hold there`);
      insist(/^[1-9a-f][\da-f]*$/.test(digits), `exact leaf ${leaves} has a malformed weight`);
      const weight = BigInt(`0x${digits}`);
      for (const [variable, factor] of facts[fact].terms)
        sums.set(variable, (sums.get(variable) ?? 0n) + weight * factor);
      constant += weight * facts[fact].constant;
      isStrict ||= facts[fact].isStrict;
    }
    const isFalse = constant > 0n || (constant === 0n && isStrict);
    insist(isFalse && [...sums.values()].every((sum) => sum === 0n), `exact leaf ${leaves} is no contradiction`);
  };

  // No fact or choice belongs to two cases, and a choice is made once on a path, which limits the depth.
  const refute = (assumed: Case): void => {
    for (const kind of ['facts', 'choices'] as const) for (const each of assumed[kind]) known[kind].add(each);
    const entry = tree[at++];
    if (entry < 0) {
      leaves++;
      refuteLeaf(-entry);
    } else {
      insist(known.choices.delete(entry), 'its exact step is cut short, or makes a choice that is not open');
      choices[entry].forEach(refute);
      known.choices.add(entry);
    }
    for (const kind of ['facts', 'choices'] as const) for (const each of assumed[kind]) known[kind].delete(each);
  };

  refute(root);
  insist(at === tree.length, 'its exact step has entries left over');
  return leaves;
}
