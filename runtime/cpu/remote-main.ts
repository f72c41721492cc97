// The process behind a RemoteDevice.
import { DeviceError, type DeviceBuffer, type Dispatch, type OnTime, type Workspace } from '../device.js';
import type { Kernel } from '../kernel.js';
import { Sequence } from '../ordering.js';
import { serveParent } from '../process/subprocess.js';
import { CpuDevice } from './cpu-device.js';
import type { Command, DeviceService, Submission } from './remote-device.js';

let device: CpuDevice;
const submissions = new Sequence();
const workspaces = new Map<number, { workspace: Workspace; owned: number[] }>();
/** By number. What could not be allocated is kept as its error, for the run that needs it. */
const things = new Map<number, Kernel | DeviceBuffer | Dispatch | DeviceError>();

function get<Thing>(id: number): Thing {
  const thing = things.get(id) ?? new Error('a buffer or dispatch was used after its disposal');
  if (thing instanceof Error) throw thing;
  return thing as Thing;
}

function create(
  command: Command & { id: number; workspace: number },
  make: (on: Workspace) => DeviceBuffer | Dispatch,
): void {
  const entry = workspaces.get(command.workspace) ?? { workspace: device.workspace(), owned: [] };
  workspaces.set(command.workspace, entry);
  entry.owned.push(command.id);
  try {
    things.set(command.id, make(entry.workspace));
  } catch (error) {
    if (!(error instanceof DeviceError)) throw error;
    things.set(command.id, error);
  }
}

function perform(command: Command): void {
  if (command.kind === 'kernel') things.set(command.id, command.kernel);
  else if (command.kind === 'buffer') create(command, (workspace) => workspace.buffer(command.content));
  else if (command.kind === 'record') {
    create(command, (workspace) => {
      const kernel = get<Kernel>(command.kernel);
      const buffers = kernel.buffers.map(({ name }, at) => [name, get<DeviceBuffer>(command.buffers[at])] as const);
      return workspace.record(kernel, { ...command.values, ...Object.fromEntries(buffers) });
    });
  } else if (command.kind === 'write') {
    if (!(things.get(command.buffer) instanceof DeviceError))
      device.write(get(command.buffer), command.data, command.byteOffset);
  } else {
    const entry = workspaces.get(command.workspace);
    entry?.workspace.dispose();
    for (const id of entry?.owned ?? []) things.delete(id);
    workspaces.delete(command.workspace);
  }
}

async function run({ commands, dispatches, groups, reads, timed }: Submission): ReturnType<DeviceService['run']> {
  commands.forEach(perform);
  const times: Parameters<OnTime>[] = [];
  const results = await device.run(
    dispatches.map((id) => get<Dispatch>(id)),
    groups,
    reads.map(([id, byteOffset, bytes]) => ({ buffer: get<DeviceBuffer>(id), byteOffset, bytes })),
    timed ? (...time) => times.push(time) : undefined,
  );
  return { results, times };
}

serveParent({
  open: (options) => (device = new CpuDevice(options)).info,
  run: (submission) => submissions.add(() => run(submission)),
} satisfies DeviceService);
