import type { DeviceBuffer, Workspace } from '../../../runtime/device.js';
import type { Scheduler } from '../../../runtime/scheduler.js';
import { indexRange } from '../../model/graph/linear-map.js';
import { ROOT, type ProofSink } from '../../proof/steps.js';
import { straddlesZero, type BoundedNetwork } from '../specialise.js';
import { CentredForm, type Columns } from './centred-form.js';
import { PatchNetwork } from './patch-network.js';
import { PatchPass, TO_THE_INPUT, type Boxing, type OnTarget, type PassPlan } from './patch-pass.js';

/** Chooses the neurons to back-substitute. No choice can make a bound wrong. */
export type Schedule = (zonotope: Zonotope, layer: number) => Promise<void>;

/**
 * The zonotope (DeepZ) bounds of a ReLU network on one box, a layer at a time. They are found by back-substitution with
 * parallel lines, because a forward pass cannot bound its own rounding errors through many layers: see docs/large.md.
 */
export class Zonotope {
  readonly form: CentredForm;
  readonly weights: PatchNetwork;
  /** About how many multiply-adds its passes have taken. */
  work = 0;
  private readonly relaxations: DeviceBuffer[] = [];
  /** For the layer in hand: the boxings so far, and by row, the number from 1 of the one that gave its radius. */
  private boxings: Boxing[] = [];
  private givenBy = new Uint8Array(0);

  /** The bounds are written into `bounded`. Its neurons must have their original numbers if there is a proof. */
  constructor(
    private readonly scheduler: Scheduler,
    readonly bounded: BoundedNetwork,
    inputShape: readonly number[],
    private readonly proof?: ProofSink,
  ) {
    this.form = new CentredForm(bounded);
    this.weights = new PatchNetwork(scheduler.device, bounded.network, inputShape);
  }

  /**
   * Bounds the layers up to `last`: by interval arithmetic, and then as far as the schedule refines them, or wholly for
   * the last.
   */
  async propagate(schedule: Schedule, last: number, onLayer?: (layer: number) => Promise<void>): Promise<void> {
    const { form, weights } = this;
    for (let layer = 0; layer <= last; layer++) {
      await this.scheduler.checkpoint();
      const { size } = form.network.layers[layer];
      [this.boxings, this.givenBy] = [[], new Uint8Array(size)];
      if (layer > 0) {
        form.enclose(layer);
        await (layer < last ? schedule(this, layer) : this.refine(layer, indexRange(size)));
      }
      const rows = form.finish(layer);
      // The bounds stay in use if the patches end here, so the proof must have them first.
      if (layer > 0 && layer < form.network.last) this.claim(layer);
      const { live } = weights.add(rows);
      this.relaxations.push(weights.workspace.buffer(form.relaxations(layer, live.rows)));
      await onLayer?.(layer);
    }
  }

  /** Narrows some radii of the layer in hand by back-substitution. Returns its multiply-adds. */
  async refine(layer: number, rows: ArrayLike<number>, boxing = TO_THE_INPUT): Promise<number> {
    const { form, relaxations, boxings, givenBy } = this;
    const start = form.network.starts[layer];
    const known = boxings.findIndex(
      ({ floor, boxesRelus }) => floor === boxing.floor && boxesRelus === boxing.boxesRelus,
    );
    const number = known < 0 ? boxings.push(boxing) : known + 1;
    return this.pass(layer, rows, { ...boxing, relaxations, columns: 0 }, (gatherError) => (row, radius) => {
      if (form.narrow(start + row, radius, gatherError)) givenBy[row] = number;
    });
  }

  /** One pass from some rows of a layer whose sources are finished. */
  async pass(
    layer: number,
    rows: ArrayLike<number>,
    plan: PassPlan,
    found: (gatherError: number) => OnTarget,
  ): Promise<number> {
    if (rows.length === 0) return 0;
    const workspace = this.weights.device.workspace();
    try {
      const pass = new PatchPass(this.weights, this.weights.select(workspace, layer, rows), plan);
      await pass.run(this.scheduler, found(pass.gatherError()));
      this.work += pass.work;
      return pass.work;
    } finally {
      workspace.dispose();
    }
  }

  /** For a pass that reports coefficients: the relaxations of the layers before `top`. */
  relaxationsWith(workspace: Workspace, columns: Columns, top: number): DeviceBuffer[] {
    const layers = this.weights.layers.slice(0, top);
    return layers.map(({ index, live }) => workspace.buffer(this.form.relaxations(index, live.rows, columns)));
  }

  dispose(): void {
    this.weights.dispose();
  }

  /**
   * The checker repeats each neuron's best pass, and so finds the stable ReLUs by itself. It needs the others' bounds,
   * to draw the same lines.
   */
  private claim(layer: number): void {
    const { proof, bounded, givenBy } = this;
    if (!proof) return;
    const { size, units, nonlinearity } = bounded.network.layers[layer];
    const start = bounded.network.starts[layer];
    const all = indexRange(size).map((row) => start + row);
    this.boxings.forEach(({ floor, boxesRelus }, at) => {
      const neurons = all.filter((_, row) => givenBy[row] === at + 1);
      if (neurons.length > 0) proof.write({ kind: 'zonotope', layer, floor, boxesRelus: Number(boxesRelus), neurons });
    });
    const neurons = all.subarray(0, nonlinearity ? 0 : units).filter((neuron) => straddlesZero(bounded, neuron));
    proof.write({
      kind: 'tighten',
      node: ROOT,
      firstLayer: layer,
      lastLayer: layer,
      neurons,
      neuronBounds: new Float32Array(2 * neurons.length).map(
        (_, at) => (at % 2 ? bounded.upper : bounded.lower)[neurons[at >> 1]],
      ),
      optimised: new Int32Array(0),
      slopes: new Uint8Array(0),
    });
  }
}
