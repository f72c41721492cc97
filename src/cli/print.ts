export interface Flags {
  readonly json?: boolean;
}

export const CLEAR_LINE = '\r\x1b[K';

export function print(flags: Flags, data: unknown, lines: readonly string[]): void {
  console.log(flags.json ? JSON.stringify(data) : lines.join('\n'));
}

export function table(rows: readonly (readonly (string | number)[])[]): string[] {
  const widths = rows[0].map((_, column) => rows.reduce((most, row) => Math.max(most, String(row[column]).length), 0));
  return rows.map((row) =>
    row
      .map((cell, column) => String(cell).padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  );
}
