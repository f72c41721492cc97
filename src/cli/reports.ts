import { bounds, type BoundsOptions, type BoundsResult, type CompleteBounds } from '../api/bounds.js';
import type { IncompleteOptions } from '../api/layer-bounds.js';
import { listDevices, type DeviceReport } from '../device/open.js';
import { inspect, type NetworkSummary } from '../api/inspect.js';
import { print, table, type Flags } from './print.js';

export type BoundsFlags = BoundsOptions & Flags;
export type InspectFlags = IncompleteOptions & Flags;

/** Longer inputs would bury the table; --json always has them. */
const MAX_PRINTED_INPUTS = 20;

export async function boundsCommand(network: string, property: string, flags: BoundsFlags): Promise<void> {
  // The user's clock started with the process.
  const timeout = flags.timeout === undefined ? undefined : Math.max(0, flags.timeout - process.uptime());
  const result = await bounds(network, property, { ...flags, timeout });
  const rows = result.lower.map((least, output) => [`Y_${output}`, least, result.upper[output]]);
  const lines = result.complete
    ? describeComplete(result, result.complete)
    : table([['output', 'lower', 'upper'], ...rows]);
  const caveat =
    result.caveat && flags.eps === undefined ? `${result.caveat}; --method complete leaves those out` : result.caveat;
  const overflow = result.overflow && `${result.overflow}; a tighter --method or a smaller box may give finite ones`;
  print(flags, result, [...lines, ...noteOf(overflow), ...noteOf(caveat)]);
}

function describeComplete({ lower, upper }: BoundsResult, complete: CompleteBounds): string[] {
  const { lowest, highest, gap, tolerance, status, reason, subdomains } = complete;
  const rows = lower.map((least, output) => [
    `Y_${output}`,
    least,
    upper[output],
    ...[lowest, highest].map((found) => found[output]?.value ?? 'none'),
  ]);
  const points = lowest.flatMap((_, output) =>
    Object.entries({ lowest, highest }).map(([side, found]) => [
      `Y_${output} is ${side} at`,
      found[output].input.length > MAX_PRINTED_INPUTS ? '' : found[output].input.join(' '),
    ]),
  );
  const distance =
    gap < Infinity ? `the bounds are within ${roundedUp(gap)} of the true ones` : 'the bounds may be loose';
  const summary = {
    converged: `every bound is within ${tolerance} of the true one`,
    timeout: `timeout: ${distance}`,
    unknown: `the tolerance was not reached (${reason}): ${distance}`,
  }[status];
  return [
    ...table([['output', 'lower', 'upper', 'lowest found', 'highest found'], ...rows]),
    '',
    ...(points.length === 0 ? [] : points[0][1] ? table(points) : ['--json has the inputs that were found']),
    `${summary}; ${subdomains} subdomains`,
  ];
}

const roundedUp = (gap: number): number => Number((gap * 1.005).toPrecision(3));

const noteOf = (caveat: string | undefined): string[] => (caveat ? ['', `note: ${caveat}`] : []);

export async function inspectCommand(
  network: string,
  property: string | undefined,
  flags: InspectFlags,
): Promise<void> {
  const summary = await inspect(network, property, flags);
  print(flags, summary, [...describe(summary), ...noteOf(summary.caveat)]);
}

function describe({
  inputShape,
  outputShape,
  operators,
  layers,
  activations,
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
    ['size', `${activations} activations, ${connections} connections`],
  ];
  if (property) {
    facts.push([
      'property',
      `boxes: ${property.boxes}, clauses: ${property.clauses}, widest side: ${property.widestSide.toPrecision(4)}`,
    ]);
  }
  const rows = layers.map((layer, index) => {
    const reads = new Set(layer.reads.map(({ layer: source, kind }) => `${source || 'input'} (${kind})`));
    const { dead = '', unstable = '', alive = '' } = layer.states ?? {};
    return [
      index + 1,
      layer.neurons,
      layer.activation,
      ...(property ? [dead, unstable, alive] : []),
      layer.connections,
      [...reads].join(', '),
    ];
  });
  const heading = [
    'layer',
    'neurons',
    'activation',
    ...(property ? ['dead', 'unstable', 'alive'] : []),
    'connections',
    'reads',
  ];
  return [...table(facts), '', ...table([heading, ...rows])];
}

export async function devicesCommand(flags: Flags): Promise<void> {
  const devices = await listDevices();
  print(flags, { devices }, deviceLines(devices));
}

export function deviceLines(devices: readonly DeviceReport[]): string[] {
  const rows = devices.map(({ executor, name, software, problem, pickedByAuto }) => {
    const usable = pickedByAuto ? 'picked by auto' : software ? 'software adapter, slower than cpu' : 'usable';
    return [executor, name, problem ?? usable];
  });
  return table(rows);
}
