import { quote } from '../text.js';
import type { Row, Table } from './csv-table.js';

const NUMBER = /^[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?$/i;
const NOT_FINITE = /^[+-]?(nan|inf|infinity|#?n\/?a|null|none|#[a-z/0]+[!?])$/i;
const MAYBE_THOUSANDS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const SMALLEST_NORMAL = 2 ** -1022;
const SHORT_DIGITS = 9;

/** Whether a cell stands where a number does, be it a missing one. */
export const isNumeric = (cell: string): boolean => NUMBER.test(cell) || NOT_FINITE.test(cell);

interface Cell {
  readonly text: string;
  readonly row: number;
  readonly column: number;
}

/** Reads a table's numbers, and keeps track of which decimal mark the file has proved to use. */
export class NumberReader {
  private first?: Cell & { readonly mark: string };
  private isMarkProved = false;

  constructor(private readonly table: Table) {}

  /** Whether numbers such as 1,234 were read as decimals, with nothing yet to show that they are. */
  get isInDoubt(): boolean {
    return this.first !== undefined && !this.isMarkProved;
  }

  read({ cells, number }: Row, column: number): number {
    const text = cells[column] ?? '';
    const whole = shortWholeNumber(text);
    if (whole >= 0) return whole;
    if (!NUMBER.test(text)) throw this.table.error(whyNoNumber(text), number, column);
    const mark = text.includes('.') ? '.' : text.includes(',') ? ',' : undefined;
    if (mark && !(this.isMarkProved && mark === this.first?.mark)) this.noteMark(mark, { text, row: number, column });
    const value = Number(mark === ',' ? text.replace(',', '.') : text);
    if (!Number.isFinite(value) || (Math.abs(value) < SMALLEST_NORMAL && /^[^e]*[1-9]/i.test(text))) {
      throw this.table.error(`${quote(text)} is outside the range of 64-bit floats`, number, column);
    }
    return value;
  }

  finish(): void {
    if (!this.first || this.isMarkProved) return;
    const { text, row, column } = this.first;
    const problem = `${quote(text)} is ambiguous, a decimal or a number with a thousands separator`;
    throw this.table.error(`${problem}; drop the separators, or write a fourth decimal`, row, column);
  }

  private noteMark(mark: string, cell: Cell): void {
    const first = (this.first ??= { ...cell, mark });
    if (mark !== first.mark) {
      const problem = `${quote(cell.text)} and ${quote(first.text)} in row ${first.row} use different decimal marks`;
      throw this.table.error(`${problem}; use one, and no thousands separators`, cell.row, cell.column);
    }
    // Spreadsheets that group thousands with points separate cells with semicolons or tabs.
    const isPlainPoint = mark === '.' && !';\t'.includes(this.table.delimiter);
    this.isMarkProved = isPlainPoint || !MAYBE_THOUSANDS.test(cell.text);
  }
}

/** The value of a few plain digits, else -1. */
function shortWholeNumber(text: string): number {
  if (text.length === 0 || text.length > SHORT_DIGITS) return -1;
  let value = 0;
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - 48;
    if (digit < 0 || digit > 9) return -1;
    value = 10 * value + digit;
  }
  return value;
}

function whyNoNumber(text: string): string {
  if (text === '') return 'the cell is empty';
  if (NOT_FINITE.test(text)) return `${quote(text)} is not a finite number`;
  const isGrouped = /^[+-]?\d{1,3}([.,' ]\d{3})+([.,]\d+)?$/.test(text.slice(0, 40));
  return `${quote(text)} is not a number${isGrouped ? '; write it without thousands separators' : ''}`;
}
