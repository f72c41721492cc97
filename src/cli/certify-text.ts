import { certifyTextFile, textFiles, type TextResult } from '../api/certify-text.js';
import { InputError } from '../base/errors.js';
import type { NetworkFile } from '../certify/network-file.js';
import type { TextOptions } from '../certify/text/options.js';
import { table } from './print.js';
import { taskRow } from './reading.js';
import { runOverSamples, shareRow, type SampleFlags } from './sample-run.js';

export interface TextFlags extends TextOptions, SampleFlags {}

const NUMERIC_FLAGS =
  `labels labelColumn ignoreColumns layout mean std clip raw pixels tolerance slopes depth iterations
  timeout outputs attackRuns attackSteps`.split(/\s+/);

export async function certifyTextCommand(path: string, network: NetworkFile, flags: TextFlags): Promise<void> {
  const stray = NUMERIC_FLAGS.find((name) => name in flags)?.replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`);
  if (stray) throw new InputError(`--${stray} does not apply to a text model`);
  const margins = flags.synonyms === undefined ? ['margin'] : ['margin', 'substitution'];
  const findings = flags.radius ? ['radius', 'meanRadius'] : margins;
  await runOverSamples(flags, {
    inputs: [path, ...Object.values(textFiles(flags.data, flags)), flags.synonyms],
    barFormat: '{bar} {value}/{total} sentences, {certified} certified',
    columns: ['index', 'sentence', 'label', 'predicted', 'status', ...findings],
    work: (hooks) => certifyTextFile(network, flags.data, { ...flags, ...hooks }),
    describe,
  });
}

function describe(result: TextResult): string[] {
  const { total, correct, certified, unattacked, meanRadius, meanChoiceRadius, cls, reading } = result;
  const rows = [shareRow('correct', correct, total)];
  if (unattacked !== undefined) rows.push(shareRow('not attacked', unattacked, total));
  if (meanRadius === undefined) rows.push(shareRow('certified', certified, total));
  else rows.push(['mean radius', meanRadius.toPrecision(4), `over the ${correct} correct, each at its weakest words`]);
  if (meanChoiceRadius !== meanRadius)
    rows.push(['', meanChoiceRadius!.toPrecision(4), 'over all their choices of words']);
  const details = [
    taskRow(result.task),
    ['samples', `${reading.samples}, ${cls ? 'with' : 'without'} [CLS], punctuation ${reading.punctuation}`],
    ['words', `${reading.tokens}, of which ${reading.unknownTokens} not in ${reading.vocabulary}`],
    ...(reading.padding ? [['padding', `at the ${reading.padding} of short sentences`]] : []),
    ['time', `${result.seconds.toFixed(2)} s, ${result.deviceName}`],
  ];
  return [...table(rows), '', ...table(details)];
}
