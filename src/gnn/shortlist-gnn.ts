// The GNN that ranks a shortlist of ReLUs for splitting. Its messages have no parameters: the coefficients and the
// relaxed minimiser that bounding has left, and one more pass forward. So only the layers on the shortlist are learned.
import type { Dispatch } from '../../runtime/device.js';
import type { Lanes } from '../bounds/lanes.js';
import { applyMatrix } from '../device/kernels/apply-matrix.js';
import { LANES, QUADS, ROW_BYTES } from '../device/layout/buffers.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import { CANDIDATE_WORDS, SplitSelector, type Chooser, type UnitChoice } from '../search/branching/unit-choice.js';
import { DenseTape } from './dense-tape.js';
import { edgesInto } from './edges.js';
import { FEATURES, type Model, type ShortlistArchitecture } from './model.js';
import { placed, type Tensor } from './tensor.js';
import { TensorStore } from './tensor-store.js';

/** The length of the shortlist. */
export const PLACES = 16;
/** `Summary` of shaders/gnn/shortlist.part.wgsl. */
const SUMMARY_FIELDS = 4;

/** The learned layers. Each tensor has a node for each place on the shortlist. */
export interface ShortlistLayers {
  readonly tape: DenseTape;
  readonly features: Tensor;
  readonly scores: Tensor;
}

export function shortlistLayers(architecture: ShortlistArchitecture, trains = false): ShortlistLayers {
  const tape = new DenseTape(architecture, trains);
  const features = tape.tensor(PLACES, FEATURES.candidate);
  const embeddings = tape.dense('embed', [{ of: features, constant: true }], tape.tensor(PLACES), true);
  return { tape, features, scores: tape.perceptron('score', [{ of: embeddings }], tape.tensor(PLACES, 1)) };
}

/** The GNN's kernels on a batch of lanes that have been bounded. They overwrite the arena. */
export class ShortlistGnn {
  readonly layers: ShortlistLayers;
  readonly store: TensorStore;
  /** The best first-order gains. Its stages also describe and score them. */
  readonly shortlist: UnitChoice;
  private readonly selector: SplitSelector;

  constructor(
    private readonly lanes: Lanes,
    { architecture, parameters }: Model<ShortlistArchitecture>,
    hasPrimals: boolean,
  ) {
    const { network, workspace } = lanes;
    const { tape, features } = (this.layers = shortlistLayers(architecture));
    const variances = tape.tensor(network.units, 1);
    const store = (this.store = new TensorStore(lanes, tape.cells, { parameters: workspace.buffer(parameters) }));
    const selector = (this.selector = new SplitSelector(lanes));
    const listing = selector.best(selector.firstOrder(hasPrimals), PLACES);
    const { stretches } = selector.settings;
    const settings = {
      ...selector.settings,
      ...placed('x', features),
      candidates: listing.results[0],
      places: PLACES,
      unit_table: workspace.buffer(unitTable(network)),
      gap_sums: lanes.rows(stretches),
      rises: lanes.scratch('rises', 1),
      summaries: lanes.rows(SUMMARY_FIELDS),
      variances: variances.first,
      primal_weight: Number(hasPrimals),
    };
    const top = network.layers.findLastIndex(({ units }) => units > 0);
    const messages = network.layers
      .slice(0, top + 1)
      .flatMap(({ units }, layer) =>
        layer === 0
          ? store.record('send-inputs', network.inputs * QUADS, settings)
          : [
              ...this.alongSquaredWeights(layer),
              ...store.record('send-relus', units * QUADS, { ...settings, ...lanes.placeOf(layer) }),
            ],
      );
    const scoring = [
      ...store.record('sum-gaps', stretches * QUADS, settings),
      ...store.record('summarise', QUADS, settings),
      ...messages,
      ...store.record('describe-shortlist', PLACES * QUADS, settings),
      ...store.all(tape.forward),
    ];
    this.shortlist = { ...listing, stages: [...listing.stages, scoring] };
  }

  static bytesPerGroup({ units }: LayeredNetwork, architecture: ShortlistArchitecture): number {
    return (shortlistLayers(architecture).tape.cells + units + PLACES * CANDIDATE_WORDS) * ROW_BYTES;
  }

  /** The `count` candidates that it scores highest, the best first. */
  best(count: number): UnitChoice {
    const { stages, results } = this.shortlist;
    const ranked = this.lanes.rows(count * CANDIDATE_WORDS);
    const settings = { candidates: results[0], ranked, x: this.layers.scores.first, places: PLACES, count };
    return this.selector.listed([...stages, this.store.record('rank-shortlist', LANES, settings)], ranked, count);
  }

  private alongSquaredWeights(layer: number): Dispatch[] {
    const { device, workspace, weights, network } = this.lanes;
    const { arena, blocks } = this.lanes.buffers;
    const { buffers, passes } = edgesInto(workspace, weights, layer, 'forward', 'squares');
    return applyMatrix(device, workspace, passes, { ...buffers, arena, blocks, neurons: network.neurons, slots: 1 });
  }
}

export function shortlistChoice(
  network: LayeredNetwork,
  model: Model<ShortlistArchitecture>,
  { listed, hasPrimals }: { readonly listed: number; readonly hasPrimals: boolean },
): Chooser {
  return {
    bytesPerGroup: ShortlistGnn.bytesPerGroup(network, model.architecture),
    listsSplits: true,
    record: (lanes) => new ShortlistGnn(lanes, model, hasPrimals).best(listed),
  };
}

/** `Unit` of shaders/gnn/unit.part.wgsl. */
function unitTable(network: LayeredNetwork): Float32Array {
  const table = new Float32Array(2 * network.units);
  const withUnits = [...network.layers.keys()].filter((layer) => network.layers[layer].units > 0);
  withUnits.forEach((layer, place) => {
    const depth = place / Math.max(withUnits.length - 1, 1);
    for (let row = 0; row < network.layers[layer].units; row++)
      table.set([network.starts[layer] + row, depth], 2 * (network.unitStarts[layer] + row));
  });
  return table;
}
