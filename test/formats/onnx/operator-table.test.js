// To bring the table up to date, run this file with UPDATE_DOCS=1 and then format docs/onnx.md.
import { readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { FAMILIES } from '../../../dist/src/formats/onnx/operators/table.js';

const page = new URL('../../../docs/onnx.md', import.meta.url);
const TABLE = /^\| Family .*\n(\|.*\n)+/m;

const rows = FAMILIES.map(({ title, operators, conditions }) => [
  title,
  Object.keys(operators).sort().join(', '),
  conditions,
]);
if (process.env.UPDATE_DOCS) {
  const lines = [['Family', 'Operators', 'Conditions'], ['-', '-', '-'], ...rows].map(
    (row) => `| ${row.join(' | ')} |\n`,
  );
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(TABLE, () => lines.join('')),
  );
}

const written = readFileSync(page, 'utf8').match(TABLE)[0].trim().split('\n').slice(2);
t.same(
  written.map((line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim()),
  ),
  rows,
  'the operator table in the docs is that of the code',
);
