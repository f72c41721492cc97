/** What a spreadsheet would take for a formula, behind any apostrophes that are part of the text. */
const FORMULA = /^'*[=+\-@\t\r]/;

/** With an apostrophe before it, a name such as `=1+1` stays text. */
export function asSpreadsheetText(text: string): string {
  return FORMULA.test(text) ? `'${text}` : text;
}

export function fromSpreadsheetText(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}
