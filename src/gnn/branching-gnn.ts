// The GNN that scores ReLUs for splitting. Its nodes are the inputs, the ReLUs that are unstable on the whole box, and
// the constraints. Messages are in units of each neuron's range.
import type { Dispatch } from '../../runtime/device.js';
import { QUADS } from '../device/layout/buffers.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import type { SplitSelector } from '../search/branching/unit-choice.js';
import type { Piece } from './dense-tape.js';
import { FEATURES, type BranchingArchitecture } from './model.js';
import type { Storage } from './storage.js';
import { Tape, type GatedEdges, type LayerUpdate } from './tape.js';
import { channelsOf, placed, unitsOf, type Tensor } from './tensor.js';

/** The channels of shaders/gnn/describe-relus.wgsl and describe-ends.wgsl that serve as gates. */
const Relu = { duals: [5, 6, 7], ambiguous: 12, alpha: 13, alphaPrime: 14, width: 15, inverseWidth: 16, count: 17 };
const End = { width: 3, inverseWidth: 4, weight: 5, count: 6 };
const SUMMARY_CHANNELS = 2;

/** A layer of nodes, with their features and gates and their latest embeddings. */
interface Nodes {
  readonly layer: number;
  readonly nodeFeatures: Tensor;
  embeddings?: Tensor;
}

export class BranchingGnn {
  readonly tape: Tape;
  /** One for each unit. */
  readonly scores: Tensor;
  private readonly summary: Tensor;
  private readonly inputs: Nodes;
  private readonly outputs: Nodes;
  private readonly relus: Nodes[];
  private readonly allRelus: Tensor;

  constructor(
    private readonly network: LayeredNetwork,
    architecture: BranchingArchitecture,
    trains = false,
  ) {
    const { layers, last, units } = network;
    const tape = new Tape(network, architecture, trains);
    this.tape = tape;
    this.summary = tape.tensor(1, SUMMARY_CHANNELS);
    this.inputs = { layer: 0, nodeFeatures: tape.tensor(network.inputs, End.count - 1) };
    this.outputs = { layer: last, nodeFeatures: tape.tensor(layers[last].size, End.count) };
    this.allRelus = tape.tensor(units, Relu.count);
    this.relus = [...layers.keys()]
      .filter((layer) => layers[layer].units > 0)
      .map((layer) => ({ layer, nodeFeatures: unitsOf(this.network, this.allRelus, layer) }));

    const features = [{ of: channelsOf(this.allRelus, 0, FEATURES.relu), constant: true }];
    const forwardLocal = tape.perceptron('forward.local', features, tape.tensor(units));
    const local = tape.perceptron('backward.local', features, tape.tensor(units));
    const gatedByDuals = [...Relu.duals, Relu.ambiguous].map((gate) => ({
      of: local,
      gate: channelsOf(this.allRelus, gate),
    }));
    const backwardLocal = tape.perceptron('backward.priced', gatedByDuals, tape.tensor(units));
    this.inputs.embeddings = tape.perceptron(
      'forward.input',
      [this.featuresOf(this.inputs)],
      tape.tensor(network.inputs),
    );

    let embeddings = local;
    for (let round = 1; round <= architecture.rounds; round++) {
      this.sweepForward(forwardLocal);
      embeddings = this.sweepBackward(backwardLocal, round < architecture.rounds);
    }
    this.scores = tape.perceptron('score', [{ of: embeddings }], tape.tensor(units, 1));
  }

  /** After a bound: computes the features and scores the ReLUs. It leaves the first-order gains in the selector. */
  record(storage: Storage, selector: SplitSelector): Dispatch[] {
    const { lanes } = storage;
    const summary = this.summary.first;
    const describe = (name: string, { layer, nodeFeatures }: Nodes): Dispatch[] =>
      storage.record(
        name,
        nodeFeatures.nodes * QUADS,
        { ...placed('x', nodeFeatures), ...lanes.placeOf(layer), summary },
        { OUTPUTS: layer === this.network.last },
      );
    return [
      ...selector.firstOrder(),
      selector.nominate,
      ...storage.record('describe-lane', QUADS, { ...selector.settings, summary }),
      ...[this.inputs, this.outputs].flatMap((nodes) => describe('describe-ends', nodes)),
      ...this.relus.flatMap((nodes) => describe('describe-relus', nodes)),
      ...storage.all(this.tape.forward),
    ];
  }

  private sweepForward(local: Tensor): void {
    const { tape, inputs, outputs } = this;
    const all = tape.tensor(this.network.units);
    const end = this.updateOf(outputs, tape.tensor(outputs.nodeFeatures.nodes), (incoming, into) => {
      const own = tape.dense('output.local', [this.featuresOf(outputs)], tape.tensor(into.nodes), true);
      tape.perceptron(
        'output.combine',
        [own, ...incoming].map((of) => ({ of })),
        into,
      );
    });
    const edges: GatedEdges = {
      kind: 'weights',
      receiving: (layer) => this.gateOf(layer, 'inverseWidth'),
      sending: (layer) => this.gateOf(layer, 'width'),
    };
    tape.sweep(
      'forward',
      [edges],
      [this.senderOf(inputs), ...this.relus.map((nodes) => this.reluUpdate('forward', nodes, local, all)), end],
    );
  }

  private sweepBackward(local: Tensor, toInputs: boolean): Tensor {
    const { tape, inputs, outputs } = this;
    const all = tape.tensor(this.network.units);
    const updates = [
      this.senderOf(outputs),
      ...this.relus.toReversed().map((nodes) => this.reluUpdate('backward', nodes, local, all)),
    ];
    if (toInputs) {
      updates.push(
        this.updateOf(inputs, tape.tensor(inputs.nodeFeatures.nodes), (incoming, into) => {
          const own = tape.perceptron('input.local', [this.featuresOf(inputs)], tape.tensor(into.nodes));
          tape.perceptron(
            'input.combine',
            [own, ...incoming].map((of) => ({ of })),
            into,
          );
        }),
      );
    }
    const edges: GatedEdges = {
      kind: 'weights',
      receiving: (layer) => this.gateOf(layer, 'width'),
      sending: (layer) =>
        layer === outputs.layer ? channelsOf(outputs.nodeFeatures, End.weight) : this.gateOf(layer, 'inverseWidth'),
    };
    tape.sweep('backward', [edges], updates);
    return all;
  }

  /** Combines the messages, gated by α and α′, with the local features and, going back, the forward embedding. */
  private reluUpdate(way: 'forward' | 'backward', nodes: Nodes, local: Tensor, all: Tensor): LayerUpdate {
    const { tape } = this;
    const { layer, nodeFeatures } = nodes;
    const own = way === 'backward' ? [{ of: nodes.embeddings! }] : [];
    return this.updateOf(nodes, unitsOf(this.network, all, layer), (incoming, into) => {
      const gated = incoming.flatMap((of) =>
        [Relu.alpha, Relu.alphaPrime].map((gate) => ({ of, gate: channelsOf(nodeFeatures, gate) })),
      );
      const aggregated = tape.perceptron(`${way}.neighbours`, gated, tape.tensor(into.nodes));
      const gatedLocal = { of: unitsOf(this.network, local, layer), gate: channelsOf(nodeFeatures, Relu.ambiguous) };
      tape.perceptron(`${way}.combine`, [gatedLocal, { of: aggregated }, ...own], into);
    });
  }

  private updateOf(
    nodes: Nodes,
    embeddings: Tensor,
    update: (incoming: readonly Tensor[], into: Tensor) => void,
  ): LayerUpdate {
    nodes.embeddings = embeddings;
    return { layer: nodes.layer, embeddings, update: (incoming) => update(incoming, embeddings) };
  }

  /** A layer that only sends. */
  private senderOf({ layer, embeddings }: Nodes): LayerUpdate {
    return { layer, embeddings: embeddings!, update: () => undefined };
  }

  private gateOf(layer: number, name: 'width' | 'inverseWidth'): Tensor {
    const end = [this.inputs, this.outputs].find((nodes) => nodes.layer === layer);
    return end
      ? channelsOf(end.nodeFeatures, End[name])
      : channelsOf(unitsOf(this.network, this.allRelus, layer), Relu[name]);
  }

  private featuresOf({ nodeFeatures }: Nodes): Piece {
    return { of: channelsOf(nodeFeatures, 0, FEATURES.end), constant: true };
  }
}
