import { stringify } from 'csv-stringify/sync';
import { reportRuns } from '../../dist/src/api/report.js';
import { OutputFolder } from '../../dist/src/base/output-folder.js';
import { isSolved, summarise } from './statistics.js';

export const NOTES = [
  'Times are in seconds. A timeout, an `unknown` or a late answer counts as the whole timeout.',
  'Subdomains are means: over the properties that every method solved, as in the paper, and over all runs.',
  "For mip-planet they are the solver's nodes, which are not comparable with the others.",
  "The GNNs' fail-safes are means over the runs: splits that another rule's were tried against, those that lost, and bounds that were redone.",
].join('\n');

const percent = (share) => (share === undefined ? '-' : `${(100 * share).toFixed(1)}%`);

export function markdownTable(runs, timeout) {
  const summaries = summarise(runs, timeout);
  const columns = {
    method: (row) => row.method,
    'mean time': (row) => row.mean.toFixed(2),
    median: (row) => row.median.toFixed(2),
    'geometric mean': (row) => row.geometricMean.toFixed(2),
    [`subdomains (${summaries[0].common} solved by all)`]: (row) => row.commonSubdomains?.toFixed(1) ?? '-',
    'subdomains (all)': (row) => row.subdomains.toFixed(1),
    'subdomains (geometric mean)': (row) => row.typicalSubdomains.toFixed(1),
    timeouts: (row) => `${row.timeouts} (${((100 * row.timeouts) / row.total).toFixed(1)}%)`,
    unknown: (row) => row.unknown,
    sat: (row) => row.sat,
    ...(summaries.some((row) => row.challenged !== undefined || row.rebounded !== undefined) && {
      'splits challenged': (row) => percent(row.challenged),
      'splits overruled': (row) => percent(row.overruled),
      'bounds redone': (row) => percent(row.rebounded),
    }),
  };
  const headings = Object.keys(columns);
  const rule = headings.map((_, column) => (column === 0 ? '---' : '---:'));
  const rows = summaries.map((row) => Object.values(columns).map((cellOf) => cellOf(row)));
  return [headings, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** Writes each method's runs as NETWORK/METHOD.csv in the competition's format, and their report as NETWORK.html. */
export async function writePage(folder, { name, properties }, runs, timeout, title) {
  const own = new OutputFolder(folder.pathOf(name), true);
  const files = [...runs].map(([method, results]) => {
    const rows = results.map((run, at) => {
      const { index, eps, target } = properties[at];
      const verdict = isSolved(run, timeout) || run.verdict === 'unknown' ? run.verdict : 'timeout';
      return ['oval', name, `image ${index} eps ${eps} class ${target}`, 0, verdict, run.seconds.toFixed(4)];
    });
    own.write(`${method}.csv`, stringify(rows));
    return own.pathOf(`${method}.csv`);
  });
  folder.write(`${name}.html`, (await reportRuns(files, { title })).html);
}

/** A line for each `sat` on a property that its table marks as holding, or that another method proved. */
export function contradictions(properties, runs) {
  return properties.flatMap(({ index, eps, target, holds }, at) => {
    const saying = (verdict) => [...runs.keys()].filter((method) => runs.get(method)[at].verdict === verdict);
    const [prover] = saying('unsat');
    if (!holds && !prover) return [];
    const against = holds ? 'the table marks as holding' : `${prover} proved`;
    return saying('sat').map(
      (method) =>
        `**Contradiction:** ${method} says sat on Idx ${index}, Eps ${eps}, prop ${target}, which ${against}.`,
    );
  });
}
