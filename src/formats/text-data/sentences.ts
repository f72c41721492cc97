import { Table, type Row } from '../data/csv-table.js';
import { loadFile } from '../source.js';
import { InputError } from '../../errors.js';
import { quote } from '../text.js';

export interface Sentence {
  readonly words: readonly string[];
  readonly label: number;
  /** In the file, counting from 1. */
  readonly row: number;
}

const HEADINGS = { text: /^(?:sentence|text)$/i, label: /^(?:label|class)$/i } as const;
/** Spreadsheets and pandas may write 1 as 1.0. */
const LABEL = /^\+?(\d{1,9})(?:[.,]0*)?$/;

/** Reads a table with the columns `sentence` and `label`. Spaces separate the words. */
export async function readSentences(path: string): Promise<Sentence[]> {
  const table = new Table(await loadFile(path, 'data set'));
  const rows = [...table.rows()];
  const columnOf = ({ cells }: Row, heading: RegExp): number => cells.findIndex((cell) => heading.test(cell));
  const header = rows.find((row) => Object.values(HEADINGS).every((heading) => columnOf(row, heading) >= 0));
  if (!header || table.delimiter === ' ') {
    throw new InputError('expected a table whose header has the columns "sentence" and "label", with tabs or commas between', path);
  }
  const [textColumn, labelColumn] = [columnOf(header, HEADINGS.text), columnOf(header, HEADINGS.label)];
  const sentences = rows
    .filter(({ number }) => number > header.number)
    .map(({ cells, number }): Sentence => {
      const [text = '', written = ''] = [cells.at(textColumn), cells.at(labelColumn)];
      // A lone quote at the start of a sentence would otherwise swallow the rows up to the next.
      if (/\t.*\n/s.test(text)) throw table.error('a quote runs on into the next row', number, textColumn);
      if (cells.length > header.cells.length) {
        throw table.error('the row has more cells than the header; put a sentence with a delimiter in quotes', number);
      }
      const label = LABEL.exec(written)?.[1];
      if (!label) throw table.error(`the label ${quote(written)} is not a class's number`, number, labelColumn);
      if (text === '') throw table.error('the sentence is empty', number, textColumn);
      return { words: text.split(/\s+/), label: Number(label), row: number };
    });
  if (sentences.length === 0) throw new InputError('the table has no sentences', path);
  return sentences;
}
