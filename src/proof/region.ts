import type { LayeredNetwork } from '../model/lowering/layers.js';
import type { Box } from '../model/property/property.js';
import { claimsByLayer, isKnown } from './claims.js';
import { insist } from './codec.js';
import { rowNeurons, selectionOf, type Selection } from './condensed.js';
import { copyOf, type Context, type Input, type JobName, type Output } from './deriver.js';
import type { NeuronBounds } from './f64-bounds.js';
import type { Obligations } from './obligations.js';
import type { JobPool } from './pool.js';
import type { FreezeStep, RefineStep, TightenStep, ZonotopeStep } from './steps.js';
import { LANES } from './zonotope.js';

/** A condensed network may have at most this part of the whole one's weights, and at most so many. */
const CONDENSED_WEIGHTS = { fraction: 1 / 4, most: 2 ** 22 } as const;
const NONE_FROZEN = { neurons: new Int32Array(0), slopes: new Float32Array(0) };

/** What is known on a whole box. A step that adds to it is cut into jobs, and later steps wait for all of those. */
export class Region {
  context: Context;
  /** Since the root's bounds or the frozen slopes last changed. */
  private leaves = 0;
  private selection?: Selection;

  constructor(
    network: LayeredNetwork,
    box: Box<Float32Array>,
    basis: Int32Array,
    private readonly pool: JobPool,
    private readonly obligations: Obligations,
  ) {
    const { layers, starts, last, neurons } = network;
    const lower = new Float64Array(starts[last]).fill(-Infinity);
    const upper = new Float64Array(starts[last]).fill(Infinity);
    layers.forEach(({ floors = [], ceilings = [] }, layer) => {
      lower.set(floors, starts[layer]);
      upper.set(ceilings, starts[layer]);
    });
    lower.set(box.lower);
    upper.set(box.upper);
    const root = copyOf({ lower, upper, gross: new Float64Array(neurons).fill(Infinity) });
    this.context = { network, root, basis, frozen: NONE_FROZEN, condensation: undefined };
  }

  setBasis(basis: Int32Array): void {
    this.context = { ...this.context, basis };
  }

  freeze(frozen: FreezeStep): void {
    this.change({ frozen });
  }

  async tighten(step: TightenStep): Promise<void> {
    for (const { layer, claims } of claimsByLayer(this.context.network, step)) {
      const [enclosed] = await this.runAll('enclose', [layer]);
      this.change({ root: enclosed });
      if (claims.length === 0) continue;
      const known = claims.filter((claim) => isKnown(claim, enclosed));
      const open = claims.filter((claim) => !isKnown(claim, enclosed));
      const bounds = [...known.map(({ lower, upper }) => [lower, upper]), ...(await this.runAll('claim', open))];
      this.adopt(
        [...known, ...open].map(({ neuron }) => neuron),
        bounds,
      );
    }
  }

  /** The steps are independent of each other, since each is checked on the bounds from before them all. */
  async refine(steps: readonly RefineStep[]): Promise<void> {
    const bounds = await this.runAll('refine', steps);
    const root = copyOf(this.context.root);
    steps.forEach(
      ({ limit }, index) => ((limit & 1 ? root.upper : root.lower)[limit >>> 1] = bounds[index][limit & 1]),
    );
    this.change({ root });
  }

  async zonotope(step: ZonotopeStep): Promise<void> {
    const { layer, neurons } = step;
    const { layers, starts, last } = this.context.network;
    const isWithin = (neuron: number): boolean => neuron >= starts[layer] && neuron < starts[layer + 1];
    insist(
      layer >= 1 && layer < last && neurons.length <= layers[layer].size && neurons.every(isWithin),
      'a zonotope bounds neurons that its layer does not have',
    );
    insist(!layers.slice(0, layer).some(({ nonlinearity }) => nonlinearity), 'a zonotope goes through a nonlinearity');
    const passes = [];
    for (let at = 0; at < neurons.length; at += LANES) passes.push({ ...step, neurons: neurons.slice(at, at + LANES) });
    this.adopt(neurons, (await this.runAll('zonotope', passes)).flat());
  }

  /** Asked for each leaf on the root's bounds. It is so once the leaves have cost as many passes as the rows would. */
  isWorthCondensing(): boolean {
    const { network, root, frozen } = this.context;
    const leaves = this.leaves++;
    const constraints = network.layers[network.last].size;
    if (leaves < constraints || network.hasNonlinearities) return false;
    const selection = (this.selection ??= selectionOf(network, root, frozen));
    const rows = selection.kept.length + constraints;
    const weights = rows * (network.inputs + selection.frozen.length + selection.kept.length / 2);
    return leaves === rows && weights <= Math.min(CONDENSED_WEIGHTS.fraction * network.weights, CONDENSED_WEIGHTS.most);
  }

  async condense(): Promise<void> {
    const selection = this.selection!;
    const inputs = rowNeurons(this.context.network, selection).map((neuron) => ({ neuron, selection }));
    const rows = await this.runAll('condensedRow', inputs);
    this.context = { ...this.context, condensation: { ...selection, rows } };
  }

  private async runAll<Name extends JobName>(name: Name, inputs: readonly Input<Name>[]): Promise<Output<Name>[]> {
    const jobs = inputs.map((input) => this.obligations.add(this.pool.run(this.context, name, input)));
    await this.obligations.settle();
    return Promise.all(jobs);
  }

  private adopt(neurons: ArrayLike<number>, bounds: readonly (readonly number[])[]): void {
    const root = copyOf(this.context.root);
    bounds.forEach((pair, index) => ([root.lower[neurons[index]], root.upper[neurons[index]]] = pair));
    this.change({ root });
  }

  private change(fields: { root: NeuronBounds } | { frozen: FreezeStep }): void {
    this.context = { ...this.context, ...fields, condensation: undefined };
    [this.leaves, this.selection] = [0, undefined];
  }
}
