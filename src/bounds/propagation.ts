import type { Workspace } from '../../runtime/device.js';
import type { Scheduler } from '../../runtime/scheduler.js';
import type { Box } from '../model/property/property.js';
import type { DeviceNetwork } from './device-network.js';
import { centredForm, type Domain } from './domain.js';
import { compareFields } from '../device/layout/receptive-fields.js';
import { checkDomain, isBent } from './function-domains.js';
import { NO_NEURON, type Target } from './lanes.js';
import { CAP, RANGE_FIELDS, RangeField } from '../device/layout/buffers.js';
import { LinearStore, type StoreLayout } from './linear-store.js';
import { IntermediateBounds, type Norm, type Shaping } from './intermediate-bounds.js';
import { Overflow, roundOutward, roundUp } from '../device/layout/rounding.js';
import { BackSubstituter, type BackSubstitution, type TargetBound } from './back-substitution.js';

/**
 * How a layer's intermediate bounds are found. Interval arithmetic always comes first, since the rounding errors depend
 * on it.
 */
export interface LayerPlan {
  /** Each neuron keeps the best bound of these. With none, the intervals stand. */
  readonly substitutions: readonly BackSubstitution[];
  /**
   * Whether the intervals count among them. If not, a bound is as its method defines it, even where they are tighter.
   */
  readonly intersects: boolean;
  /** Whether neurons without an activation, and the far side of stable ReLUs, need a bound too. */
  readonly complete: boolean;
  readonly shaping?: Shaping;
  /**
   * Whether a ReLU's output counts as ranging over its adaptive lines, so that later intervals are no tighter than
   * CROWN.
   */
  readonly followsLines?: boolean;
}

export interface PropagationShape {
  readonly boxes: number;
  /** Given if the domains are centred, which balls and stored linear bounds need. */
  readonly norm?: Norm;
  readonly store?: StoreLayout;
}

/**
 * An active ReLU's upper bound is left to intervals unless it is this many times the layer's bounds nearest to 0. Those
 * would else grow with each layer, and the allowance for rounding with them, until they overflow.
 */
const STALE = 32;

/** The intermediate bounds of a network's neurons on a batch of domains, found a layer at a time. */
export class Propagation {
  readonly intermediate: IntermediateBounds;
  readonly backSubstituter: BackSubstituter;
  readonly store?: LinearStore;
  /** Bounds on the pre-activations, by box × neurons + neuron. */
  readonly lower: Float32Array;
  readonly upper: Float32Array;
  /** The boxes in use. */
  count = 0;
  private readonly workspace: Workspace;
  private readonly orders = new Map<number, Int32Array>();

  constructor(
    private readonly scheduler: Scheduler,
    readonly weights: DeviceNetwork,
    { boxes, norm, store }: PropagationShape,
  ) {
    this.lower = new Float32Array(boxes * weights.network.neurons);
    this.upper = new Float32Array(this.lower.length);
    this.workspace = weights.device.workspace();
    try {
      this.intermediate = new IntermediateBounds(this.workspace, weights, { boxes, norm });
      this.store = store && new LinearStore(this.workspace, store, boxes);
    } catch (error) {
      this.workspace.dispose();
      throw error;
    }
    this.backSubstituter = new BackSubstituter(scheduler, weights, this.intermediate);
  }

  /** Starts over on new domains, of which nothing more is known. */
  load(domains: readonly Domain[]): void {
    const { network, device } = this.weights;
    const { buffers, norm } = this.intermediate;
    this.count = 0;
    for (const domain of domains) {
      const box = this.count;
      const outer = roundOutward(domain.box);
      const centred = norm && centredForm(domain);
      this.loadBounds(outer, centred?.centre);
      if (centred) device.write(buffers.radii, centred.radii, 4 * box * network.inputs);
    }
  }

  /** Adds a box, given by the bounds of its inputs and of as many further neurons as are known. */
  loadBounds({ lower, upper }: Box<Float32Array>, centre?: Float32Array): void {
    const { network, device } = this.weights;
    const { neurons, inputs } = network;
    const first = neurons * this.count++;
    this.lower.fill(-CAP, first, first + neurons).set(lower, first);
    this.upper.fill(CAP, first, first + neurons).set(upper, first);
    network.layers.forEach(({ floors, ceilings }, layer) => {
      const at = first + network.starts[layer];
      floors?.forEach((floor, row) => (this.lower[at + row] = Math.max(this.lower[at + row], 0 - roundUp(-floor))));
      ceilings?.forEach((ceiling, row) => (this.upper[at + row] = Math.min(this.upper[at + row], roundUp(ceiling))));
    });
    const packed = new Float32Array(RANGE_FIELDS * neurons);
    const outputs = new Float32Array(2 * inputs);
    for (let neuron = 0; neuron < neurons; neuron++) {
      const fixed = centre && neuron < inputs;
      packed[RANGE_FIELDS * neuron + RangeField.lower] = fixed ? centre[neuron] : this.lower[first + neuron];
      packed[RANGE_FIELDS * neuron + RangeField.upper] = fixed ? centre[neuron] : this.upper[first + neuron];
    }
    for (let input = 0; input < inputs; input++) {
      outputs[2 * input] = lower[input];
      outputs[2 * input + 1] = upper[input];
    }
    device.write(this.intermediate.buffers.intermediate, packed, 4 * RANGE_FIELDS * first);
    device.write(this.intermediate.buffers.outputs, outputs, 8 * first);
  }

  /**
   * Finds one layer's intermediate bounds, given those before it. `improved` hears of each bound that a substitution
   * improves.
   */
  async layer(layer: number, plan: LayerPlan, improved?: (target: Target, bound: TargetBound) => void): Promise<void> {
    const { scheduler, intermediate, count, lower, upper } = this;
    const { network, device } = this.weights;
    const [start, size] = [network.starts[layer], network.layers[layer].size];
    const firsts = Array.from({ length: count }, (_, box) => box * network.neurons + start);
    const reads = firsts.map((first) => ({
      buffer: intermediate.buffers.intermediate,
      byteOffset: 4 * RANGE_FIELDS * first,
      bytes: 4 * RANGE_FIELDS * size,
    }));
    const activate = intermediate.activate(layer, plan.shaping, plan.followsLines);
    const final = plan.substitutions.length === 0;
    const packed = (
      await scheduler.run([[...intermediate.enclose(layer), ...(final ? activate : [])]], count, reads)
    ).map((bytes) => new Float32Array(bytes));
    const loadedLower = firsts.map((first) => lower.slice(first, first + size));
    packed.forEach((own, box) => {
      for (let row = 0, at = firsts[box]; row < size; row++, at++) {
        if (!(own[RANGE_FIELDS * row + RangeField.slack] < CAP)) throw new Overflow(layer);
        lower[at] = own[RANGE_FIELDS * row + RangeField.lower];
        upper[at] = own[RANGE_FIELDS * row + RangeField.upper];
      }
    });
    if (!final) await this.substitute(layer, plan, loadedLower, improved);
    for (const first of firsts) {
      checkDomain(
        network.layers[layer].nonlinearity,
        layer,
        lower.subarray(first, first + size),
        upper.subarray(first, first + size),
      );
    }
    if (final) return;

    packed.forEach((own, box) => {
      for (let row = 0, at = firsts[box]; row < size; row++, at++) {
        if (!(Math.max(-lower[at], upper[at]) < CAP / 2)) throw new Overflow(layer);
        own[RANGE_FIELDS * row + RangeField.lower] = lower[at];
        own[RANGE_FIELDS * row + RangeField.upper] = upper[at];
      }
      device.write(intermediate.buffers.intermediate, own, reads[box].byteOffset);
    });
    await scheduler.run([activate], count);
  }

  dispose(): void {
    this.backSubstituter.dispose();
    this.workspace.dispose();
  }

  /** The side nearer to 0 goes first: where it shows that a ReLU is stable, the other is not needed. */
  private async substitute(
    layer: number,
    plan: LayerPlan,
    loadedLower: readonly Float32Array[],
    improved?: (target: Target, bound: TargetBound) => void,
  ): Promise<void> {
    const { lower, upper, count, store } = this;
    const { network, device } = this.weights;
    const { units, nonlinearity } = network.layers[layer];
    const { neurons } = network;
    const start = network.starts[layer];
    const order = this.orderOf(layer).filter((neuron) => plan.complete || neuron < start + units);
    const offsets = store?.keeps(layer) ? new Float32Array(4 * count * network.layers[layer].size) : undefined;

    let targets: Target[] = [];
    for (let box = 0; box < count; box++) {
      for (const neuron of order) {
        const fromBelow = upper[box * neurons + neuron] > -lower[box * neurons + neuron];
        targets.push({ box, plus: fromBelow ? neuron : NO_NEURON, minus: fromBelow ? NO_NEURON : neuron });
      }
    }
    const undecided = ({ box, plus, minus }: Target): boolean =>
      plan.complete ||
      (nonlinearity
        ? isBent(nonlinearity, lower[box * neurons + plus + minus], upper[box * neurons + plus + minus])
        : lower[box * neurons + plus + minus] < 0 && upper[box * neurons + plus + minus] > 0);

    for (let side = 0; side < 2; side++) {
      const isStale = side > 0 && !nonlinearity && !plan.complete ? this.staleIn(layer, loadedLower) : () => false;
      for (const [index, substitution] of plan.substitutions.entries()) {
        const replaces = !plan.intersects && index === 0;
        // A first bound that replaces the interval is needed even where that showed the neuron to be stable.
        const isWanted = replaces ? this.notSettledBySide(plan, layer) : undecided;
        const mendsStale = index === 0 && 'lines' in substitution;
        const open =
          replaces && side === 0 ? targets : targets.filter((each) => isWanted(each) || (mendsStale && isStale(each)));
        await this.backSubstituter.bound(layer, open, substitution, (target, bound) => {
          const { box, plus, minus } = target;
          const at = box * neurons + plus + minus;
          if (offsets) {
            const first = 4 * (box * network.layers[layer].size + plus + minus - start) + (plus ? 0 : 2);
            offsets[first] = bound.offset!;
            offsets[first + 1] = roundUp(bound.spread!);
          }
          if (!replaces && !(bound.lower > (plus ? lower[at] : -upper[at]))) return;
          if (plus) lower[at] = bound.lower;
          else upper[at] = -bound.lower;
          improved?.(target, bound);
        });
      }
      targets = targets.map(({ box, plus, minus }) => ({ box, plus: minus, minus: plus }));
    }
    for (let box = 0, length = 4 * network.layers[layer].size; offsets && box < count; box++) {
      device.write(store!.offsets, offsets.subarray(box * length, (box + 1) * length), 16 * (box * neurons + start));
    }
  }

  /** For a neuron's second side: whether the first, which the method itself gave, left it possibly unstable. */
  private notSettledBySide({ complete }: LayerPlan, layer: number): (target: Target) => boolean {
    const { neurons, layers } = this.weights.network;
    if (complete || layers[layer].nonlinearity) return () => true;
    return ({ box, plus, minus }) =>
      plus ? this.upper[box * neurons + plus] > 0 : this.lower[box * neurons + minus] < 0;
  }

  /** Whether a target is the upper side of a ReLU, and so loose that it would harm the later layers. */
  private staleIn(layer: number, loadedLower: readonly Float32Array[]): (target: Target) => boolean {
    const { lower, upper } = this;
    const { neurons, starts, layers } = this.weights.network;
    const { units } = layers[layer];
    const limits = Array.from({ length: this.count }, (_, box) => {
      let sum = 0;
      for (let at = box * neurons + starts[layer], end = at + units; at < end; at++)
        sum += Math.min(Math.abs(lower[at]), Math.abs(upper[at]));
      return (STALE * sum) / units;
    });
    // A proof claims no bound of a ReLU that was known to be active, so those are left to intervals.
    const wasActive = (box: number, neuron: number): boolean => loadedLower[box][neuron - starts[layer]] >= 0;
    return ({ box, minus }) =>
      minus !== NO_NEURON && !wasActive(box, minus) && upper[box * neurons + minus] > limits[box];
  }

  private orderOf(layer: number): Int32Array {
    const { network, fields } = this.weights;
    const neurons = (): Int32Array =>
      new Int32Array(network.layers[layer].size).map((_, row) => network.starts[layer] + row);
    const order = this.orders.get(layer) ?? neurons().sort((a, b) => compareFields(fields, a, b));
    this.orders.set(layer, order);
    return order;
  }
}
