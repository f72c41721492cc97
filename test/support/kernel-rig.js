import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { DeviceNetwork } from '../../dist/src/bounds/device-network.js';
import { Lanes, NO_NEURON } from '../../dist/src/bounds/lanes.js';
import {
  BLOCK_WORDS,
  BlockField,
  CAP,
  LANES,
  RANGE_FIELDS,
  structLaneStart,
} from '../../dist/src/device/layout/buffers.js';
import { IntermediateBounds } from '../../dist/src/bounds/intermediate-bounds.js';
import { allKernels } from '../../dist/src/device/kernels/library.js';
import { onExecutors } from './devices.js';
import { seededRandom } from './random.js';
import { neuronsOf, sequence, sum, tableOf } from './twins.js';

export const EXECUTORS = ['cpu', 'hostile cpu', 'dawn', 'llvmpipe'];
export const LAYOUTS = ['shared', 'own'];
/** In place of tap's 30 s for a file that is run on its own: a busy machine compiles slowly. */
export const TIMEOUT = 240_000;

let plainDevice;

/** Runs `tests`, by title, on each executor, and then fails if they left a kernel of `shaders/<folder>` unused. */
export function testFolder(t, folder, tests) {
  const kernels = allKernels().filter(({ name }) => name.startsWith(`${folder}/`));
  const body = async (t, device) => {
    const unused = new Set(kernels.map(({ name }) => name));
    const run = device.run.bind(device);
    device.run = (dispatches, ...rest) => {
      for (const { kernel } of dispatches) unused.delete(kernel.name);
      return run(dispatches, ...rest);
    };
    for (const [title, test] of Object.entries(tests)) await t.test(title, (t) => test(t, device));
    t.same([...unused], [], 'every kernel has run');
  };
  t.setTimeout(TIMEOUT);
  // test/shaders/llvmpipe.system.js sets the variable, which keeps that driver's time out of `npm test`.
  const isSecondDriver = process.env.WGVERIFY_TEST_LLVMPIPE !== undefined;
  onExecutors(
    t,
    folder,
    body,
    EXECUTORS.filter((name) => (name === 'llvmpipe') === isSecondDriver),
  );
}

/** One assertion that two nested arrays agree, relatively to 1 + |wanted|. It shows the first entries that do not. */
export function assertNear(t, found, wanted, message, tolerance = 2e-5) {
  const [ours, theirs] = [found, wanted].map((values) => values.flat(Infinity));
  const wrong = theirs.flatMap((value, at) =>
    Math.abs(ours[at] - value) <= tolerance * (1 + Math.abs(value)) ? [] : [{ at, found: ours[at], wanted: value }],
  );
  t.same({ length: ours.length, wrong: wrong.slice(0, 3) }, { length: theirs.length || 'some', wrong: [] }, message);
}

/** Calls `body(rig, label)` for each network in each range layout, with interval intermediate on random boxes. */
export async function onRigs(device, networks, options, body) {
  for (const [name, network] of Object.entries(networks)) {
    for (const layout of options.layouts ?? (options.norm ? ['shared'] : LAYOUTS)) {
      const rig = new Rig(device, network, { ...options, layout });
      await rig.propagate(options.makesLines);
      await body(rig, `${name}, ${layout} boxes`);
      rig.dispose();
    }
  }
}

/** A network with its intermediate and lanes on a device, whose buffers are written and read as `[lane][row]`. */
export class Rig {
  constructor(device, network, { layout = 'shared', groups = 2, slots = 1, optimised = false, norm, boxes = 3 } = {}) {
    Object.assign(this, {
      device,
      network,
      layout,
      groups,
      slots,
      shared: layout === 'shared',
      random: seededRandom(7),
    });
    this.weights = new DeviceNetwork(device, network, { shape: network.shape });
    this.workspace = device.workspace();
    this.intermediate = new IntermediateBounds(
      this.workspace,
      this.weights,
      this.shared ? { boxes, norm } : { groups },
    );
    this.lanes = new Lanes(this.workspace, this.weights, this.intermediate, { groups, slots, optimised });
    this.buffers = this.lanes.buffers;
    this.boxCount = this.shared ? boxes : groups * LANES;
    this.laneNumbers = sequence(groups * slots * LANES);
    for (let block = 0; block < groups * slots; block++) this.setBlock(block, 'box', this.boxIndex(block * LANES));
  }

  /** Shared boxes are out of step with the blocks, so that taking one number for the other shows. */
  boxIndex(lane) {
    const block = Math.floor(lane / LANES);
    return this.shared ? (2 * block + 1) % this.boxCount : Math.floor(block / this.slots) * LANES + (lane % LANES);
  }

  boxOf(lane) {
    return this.boxes[this.boxIndex(lane)];
  }

  eachLane(make) {
    return this.laneNumbers.map((lane) => make(lane, this.boxes?.[this.boxIndex(lane)]));
  }

  setBlock(block, field, value) {
    this.device.write(this.buffers.blocks, Uint32Array.of(value), 4 * (block * BLOCK_WORDS + BlockField[field]));
  }

  run(dispatches) {
    return this.device.run(dispatches.flat(), this.groups);
  }

  runOnBoxes(dispatches) {
    return this.device.run(dispatches.flat(), this.shared ? this.boxCount : this.groups);
  }

  async floats(buffer) {
    return new Float32Array((await this.device.run([], 0, [{ buffer }]))[0]);
  }

  /** With several `fields`, each row is an array of that many. */
  async get(buffer, fields = 1, count = this.laneNumbers.length, Type = Float32Array) {
    const values = new Type((await this.floats(buffer)).buffer);
    const rows = values.length / count / fields;
    return sequence(count).map((lane) =>
      sequence(rows).map((row) => {
        const at = structLaneStart(lane, rows, fields) + row * fields * LANES;
        return fields === 1 ? values[at] : sequence(fields).map((field) => values[at + 4 * field]);
      }),
    );
  }

  put(buffer, byLane, fields = 1) {
    const values = new Float32Array(buffer.bytes / 4);
    const rows = values.length / byLane.length / fields;
    byLane.forEach((own, lane) =>
      own.flat().forEach((value, index) => {
        const [row, field] = [Math.floor(index / fields), index % fields];
        values[structLaneStart(lane, rows, fields) + row * fields * LANES + 4 * field] = value;
      }),
    );
    this.device.write(buffer, values);
  }

  /** Fills a buffer with random numbers, and returns them. */
  scramble(buffer) {
    this.device.write(buffer, this.random.floats(buffer.bytes / 4));
    return this.get(buffer);
  }

  /**
   * One of the intermediate' buffers as `[box][row][field]`. Only `intermediate` and `lines` are ever interleaved by
   * lane.
   */
  async records(name, fields) {
    const buffer = this.intermediate.buffers[name];
    if (!this.shared && ['intermediate', 'lines'].includes(name)) return this.get(buffer, fields, this.boxCount);
    const values = await this.floats(buffer);
    const rows = values.length / this.boxCount / fields;
    const record = (index) => [...values.subarray(index * fields, (index + 1) * fields)];
    return sequence(this.boxCount).map((box) => sequence(rows, box * rows).map(record));
  }

  /** `limits[box]` has `[lower, upper]` for the first neurons; nothing is known of the others. */
  setLimits(limits) {
    const neurons = sequence(this.network.neurons);
    const records = limits.map((own) => neurons.map((neuron) => [...(own[neuron] ?? [-CAP, CAP]), 0]));
    if (this.shared) this.device.write(this.intermediate.buffers.intermediate, Float32Array.from(records.flat(2)));
    else this.put(this.intermediate.buffers.intermediate, records, RANGE_FIELDS);
  }

  /**
   * Interval arithmetic on random boxes, which it leaves in `boxes`. With a norm they surround the domains.
   * The kernel for nonlinearities' lines is by far the slowest to compile, so unless `makesLines` the plain CPU stands
   * in.
   */
  async propagate(makesLines = false) {
    const { network, intermediate, random, device } = this;
    // Multiples of 1/64, so that centres and sides are exact.
    const draw = (low, high) => sequence(network.inputs).map(() => random.integer(low, high) / 64);
    const domains = sequence(this.boxCount).map(() => ({ centre: draw(-32, 32), radii: draw(4, 32) }));
    const limits = domains.map(({ centre, radii }) => centre.map((x, at) => [x - radii[at], x + radii[at]]));
    await (network.hasNonlinearities && !makesLines ? this.borrowIntervals(limits) : this.findIntervals(limits));
    this.boxes = (await this.readBoxes()).map((box, index) => ({ ...box, ...domains[index] }));
    if (!intermediate.norm) return;
    device.write(intermediate.buffers.radii, Float32Array.from(domains.flatMap(({ radii }) => radii)));
    domains.forEach(({ centre }, box) => {
      const records = Float32Array.from(centre.flatMap((x) => [x, x, 0]));
      device.write(intermediate.buffers.intermediate, records, 4 * RANGE_FIELDS * box * network.neurons);
    });
  }

  findIntervals(limits) {
    const { network, intermediate } = this;
    this.setLimits(limits);
    return this.runOnBoxes(
      network.layers.map((_, layer) => [
        ...(layer > 0 ? intermediate.enclose(layer) : []),
        ...intermediate.activate(layer),
      ]),
    );
  }

  async borrowIntervals(limits) {
    plainDevice ??= new CpuDevice({ threads: 1 });
    const lender = new Rig(plainDevice, this.network, {
      layout: this.layout,
      groups: this.groups,
      boxes: this.boxCount,
    });
    await lender.findIntervals(limits);
    for (const name of ['intermediate', 'outputs', 'lines']) {
      this.device.write(this.intermediate.buffers[name], await lender.floats(lender.intermediate.buffers[name]));
    }
    lender.dispose();
  }

  async readBoxes() {
    const lines = this.network.hasNonlinearities ? await this.records('lines', 14) : [];
    return (await this.records('intermediate', RANGE_FIELDS)).map((records, box) => {
      const [lower, upper, slack] = sequence(RANGE_FIELDS).map((field) => records.map((record) => record[field]));
      return { lower, upper, slack, lines: lines[box] };
    });
  }

  /** Aims the lanes at lower bounds, upper bounds and differences in a layer. A block's neurons are near each other. */
  aimAt(layer, kinds = ['lower', 'upper', 'difference']) {
    const neurons = neuronsOf(this.network, layer);
    const targets = this.eachLane((lane) => {
      const [first, second] = [0, 1].map((next) => neurons[(5 * (lane >> 3) + (lane % 2) + next) % neurons.length]);
      const kind = kinds[lane % kinds.length];
      const [plus, minus] = { lower: [first, NO_NEURON], upper: [NO_NEURON, first], difference: [first, second] }[kind];
      return { box: this.boxIndex(lane), plus, minus };
    });
    this.lanes.aim(targets);
    return targets;
  }

  /** Gives each lane random slopes, a disjunct, and splits with multipliers on that share of its unstable units. */
  randomDuals(splitShare = 0.2) {
    const { network, random } = this;
    const { dualCount, betaOffset } = this.weights;
    const states = this.eachLane((lane, { lower, upper }) => {
      const duals = [...random.floats(dualCount, 0.05, 0.95)];
      const phases = duals.map(() => 0);
      tableOf(network).forEach(({ unit, nonlinearity }, neuron) => {
        const open = unit !== undefined && (nonlinearity || (lower[neuron] < 0 && upper[neuron] > 0));
        if (open && random.next() < splitShare) phases[unit] = random.pick(nonlinearity ? [1] : [1, -1]);
        if (nonlinearity) duals[betaOffset + unit] *= random.pick([0.25, -0.25]);
      });
      const disjunct = sequence(betaOffset - network.units, network.units).filter((row) => (row + lane) % 3 > 0);
      const total = sum(disjunct.map((row) => duals[row]));
      for (const row of disjunct) [phases[row], duals[row]] = [1, Math.fround(duals[row] / total)];
      return { duals, phases, betaOffset };
    });
    for (const name of ['duals', 'phases'])
      this.put(
        this.buffers[name],
        states.map((state) => state[name]),
      );
    return states;
  }

  dispose() {
    this.workspace.dispose();
    this.weights.dispose();
  }
}
