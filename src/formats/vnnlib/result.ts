/** The VNN-COMP result file: the verdict on the first line, then the witness if there is one. */
export function formatResult(verdict: string, witness?: { input: Float32Array; output: ArrayLike<number> }): string {
  if (!witness) return `${verdict}\n`;
  const entries = [...entriesOf('X', witness.input), ...entriesOf('Y', witness.output)];
  return `${verdict}\n(${entries.join('\n ')})\n`;
}

/** An f32 gets all the digits of its f64 value, so that readers of either precision recover it exactly. */
function entriesOf(letter: string, values: ArrayLike<number>): string[] {
  return Array.from(values, (value, index) => `(${letter}_${index} ${Object.is(value, -0) ? '-0.0' : value})`);
}
