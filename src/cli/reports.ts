import { check } from '../check.js';
import { listDevices } from '../devices.js';
import { inspect, type NetworkSummary } from '../inspect.js';

interface Flags {
  readonly json?: boolean;
}

function print(flags: Flags, data: unknown, lines: readonly string[]): void {
  console.log(flags.json ? JSON.stringify(data) : lines.join('\n'));
}

function table(rows: readonly (readonly (string | number)[])[]): string[] {
  const widths = rows[0].map((_, column) => rows.reduce((most, row) => Math.max(most, String(row[column]).length), 0));
  return rows.map((row) =>
    row
      .map((cell, column) => String(cell).padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  );
}

export async function checkCommand(network: string, property: string, proof: string, flags: Flags): Promise<void> {
  const result = await check(network, property, proof);
  const { valid, reason, leaves, seconds } = result;
  print(
    flags,
    result,
    valid ? ['valid', `${leaves} leaves, ${seconds.toFixed(2)} s`] : ['invalid', `${proof}: ${reason}`],
  );
  if (!valid) process.exitCode = 1;
}

export async function inspectCommand(network: string, property: string | undefined, flags: Flags): Promise<void> {
  const summary = await inspect(network, property);
  print(flags, summary, describe(summary));
}

function describe({
  inputShape,
  outputShape,
  operators,
  layers,
  relus,
  connections,
  property,
}: NetworkSummary): string[] {
  const facts = [
    ['input', `[${inputShape.join(', ')}]`],
    ['output', `[${outputShape.join(', ')}]`],
    [
      'operators',
      Object.entries(operators)
        .map(([name, count]) => `${name} × ${count}`)
        .join(', '),
    ],
    ['size', `${relus} ReLUs, ${connections} connections`],
  ];
  if (property) {
    facts.push([
      'property',
      `boxes: ${property.boxes}, clauses: ${property.clauses}, widest side: ${property.widestSide.toPrecision(4)}`,
    ]);
  }
  const rows = layers.map((layer, index) => {
    const reads = new Set(layer.reads.map(({ layer: source, kind }) => `${source || 'input'} (${kind})`));
    return [index + 1, layer.neurons, layer.activation, layer.connections, [...reads].join(', ')];
  });
  return [...table(facts), '', ...table([['layer', 'neurons', 'activation', 'connections', 'reads'], ...rows])];
}

export async function devicesCommand(flags: Flags): Promise<void> {
  const devices = await listDevices();
  const rows = devices.map(({ executor, name, software, problem, pickedByAuto }) => {
    const usable = pickedByAuto ? 'picked by auto' : software ? 'software adapter, slower than cpu' : 'usable';
    return [executor, name, problem ?? usable];
  });
  print(flags, { devices }, table(rows));
}
