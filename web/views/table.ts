const collator = new Intl.Collator('en', { numeric: true });

/** A click on a heading sorts by its column, and a second one reverses that. Empty cells stay last. */
export function makeSortable(table: HTMLTableElement): void {
  const [body] = table.tBodies;
  const headings = [...table.tHead!.querySelectorAll('th')];
  headings.forEach((heading, column) => {
    heading.addEventListener('click', () => {
      const sign = heading.getAttribute('aria-sort') === 'ascending' ? -1 : 1;
      for (const other of headings) other.removeAttribute('aria-sort');
      heading.setAttribute('aria-sort', sign > 0 ? 'ascending' : 'descending');
      const rows = [...body.rows].map((row) => ({ row, cell: row.cells[column] }));
      rows.sort((a, b) => compare(a.cell, b.cell, sign));
      for (const { row } of rows) body.append(row);
    });
  });
}

function compare(a: HTMLElement, b: HTMLElement, sign: number): number {
  const [first, second] = [a.dataset.value, b.dataset.value];
  if (first === undefined) return sign * collator.compare(a.textContent, b.textContent);
  return Number(first === '') - Number(second === '') || sign * (Number(first) - Number(second));
}

/** Shows the rows in which every typed word starts some word. */
export function makeFilterable(table: HTMLTableElement, input: HTMLInputElement): void {
  const wordsOf = (text: string): string => ` ${text.toLowerCase().replace(/[^\p{L}\d]+/gu, ' ')}`;
  input.addEventListener('input', () => {
    const wanted = input.value.split(/\s+/).map((word) => wordsOf(word).trimEnd());
    for (const row of table.tBodies[0].rows) {
      const words = wordsOf(row.textContent);
      row.hidden = !wanted.every((word) => words.includes(word));
    }
  });
}
