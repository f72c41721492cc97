// A search over cases in exact arithmetic. It only proposes: its trees are checked, and its points replayed.
import type { Case } from '../../model/exact/builder.js';
import type { ExactSystem } from '../../model/exact/system.js';
import type { ExactStep } from '../../proof/steps.js';
import { Vertex } from './vertex.js';

/** The work that was just done, in operations on short numbers, or a vertex that solves the whole system. */
export type Progress = number | Vertex;

interface Refutation {
  readonly tree: readonly number[];
  readonly weights: readonly bigint[];
  /** The facts that it rests on, and the complements of the choices. */
  readonly uses: ReadonlySet<number>;
}

/** An operation on short numbers costs as much as so many products of 64-bit words. */
const WORDS_PER_OPERATION = 16;
/** What keeping the lists of facts and choices costs for each fact, in such operations. */
const STEP_OVERHEAD = 2;

/** Ends with a step if the system has no solution. It goes on after each solution that it finds. */
export function* refuteSystem(system: ExactSystem): Generator<Progress, ExactStep | undefined> {
  const found = yield* refuteCase(system, system.root, Vertex.lowest(system));
  if (!found) return undefined;
  const weights = new TextEncoder().encode(found.weights.map((weight) => `${weight.toString(16)} `).join(''));
  return { kind: 'exact', tree: Int32Array.from(found.tree), weights };
}

function* refuteCase(system: ExactSystem, known: Case, start: Vertex): Generator<Progress, Refutation | undefined> {
  const vertex = yield* meeting(system, known.facts, start);
  if (!(vertex instanceof Vertex)) return vertex;
  const isMade = (choice: number): boolean =>
    system.choices[choice].some(
      ({ facts, choices }) => facts.every((fact) => vertex.slackOf(system.facts[fact]) >= 0n) && choices.every(isMade),
    );
  // The property's choices first, and then the ReLUs from the last on.
  const choice = known.choices.findLast((each) => !isMade(each));
  if (choice === undefined) return void (yield vertex);

  const others = known.choices.filter((each) => each !== choice);
  const parts: Refutation[] = [];
  const uses = new Set([~choice]);
  for (const { facts, choices } of system.choices[choice]) {
    const part = yield* refuteCase(
      system,
      { facts: [...facts, ...known.facts], choices: [...others, ...choices] },
      vertex,
    );
    if (!part) continue;
    const own = new Set([...facts, ...choices.map((each) => ~each)]);
    // What does not rest on the case refutes the other cases too.
    if (![...own].some((each) => part.uses.has(each))) return part;
    for (const each of part.uses) if (!own.has(each)) uses.add(each);
    parts.push(part);
  }
  if (parts.length < system.choices[choice].length) return undefined;
  return {
    tree: [choice, ...parts.flatMap(({ tree }) => tree)],
    weights: parts.flatMap(({ weights }) => weights),
    uses,
  };
}

/** A vertex that meets the facts, or a leaf that refutes them. Taking the earliest fact each time rules out cycles. */
function* meeting(
  system: ExactSystem,
  facts: readonly number[],
  start: Vertex,
): Generator<Progress, Vertex | Refutation> {
  const rank = new Map(facts.map((fact, at) => [fact, at]));
  for (let vertex = start; ;) {
    const { tight, divisor } = vertex;
    // A step scans the facts, and then pivots.
    yield (
      (tight.length + STEP_OVERHEAD) *
      (tight.length + facts.length) *
      (1 + (divisor.toString(16).length / 16) ** 2 / WORDS_PER_OPERATION)
    );
    const broken = facts.find((fact) => vertex.slackOf(system.facts[fact]) < 0n);
    if (broken === undefined) return vertex;
    const row = vertex.rowOf(system.facts[broken]);
    const rising = [...tight.keys()].filter((column) => row[column] > 0n);
    if (rising.length === 0) {
      const columns = [...tight.keys()].filter((column) => row[column] < 0n);
      const used = [broken, ...columns.map((column) => tight[column])];
      return {
        tree: [-used.length, ...used],
        weights: [divisor, ...columns.map((column) => -row[column])],
        uses: new Set(used),
      };
    }
    const leaving = rising.reduce((a, b) => (rank.get(tight[b])! < rank.get(tight[a])! ? b : a));
    vertex = vertex.pivoted(leaving, broken, row);
  }
}
