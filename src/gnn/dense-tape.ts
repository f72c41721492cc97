import { CAP } from '../device/layout/buffers.js';
import { layersOf, type Architecture, type DenseLayer } from './model.js';
import { placed, type Tensor } from './tensor.js';
import { GRADIENT_PARTS, type Step, type TensorStore } from './tensor-store.js';

/** A piece of a concatenation: a tensor, times a number for each node. */
export interface Piece {
  readonly of: Tensor;
  readonly gate?: Tensor;
  /** No gradient is computed for it. */
  readonly constant?: boolean;
}

/** The actions of shaders/gnn/move.wgsl. */
const Move = { clear: 0, copy: 1, rectify: 2 } as const;

export function move(action: keyof typeof Move, y: Tensor, x = y): Step {
  const settings = { ...placed('x', x), ...placed('y', y), channels: y.channels, action: Move[action] };
  return (storage) => storage.record('move', y.nodes, settings);
}

/** Plans tensors and the dense layers between them. If it trains, it plans back-propagation beside them. */
export class DenseTape<Store extends TensorStore = TensorStore> {
  readonly forward: Step<Store>[] = [];
  /** The most cells that are ever in use. */
  cells = 0;
  protected backward: Step<Store>[] = [];
  private used = 0;
  private gradientOffset = 0;
  private readonly layers: Map<string, DenseLayer>;

  constructor(
    protected readonly architecture: Architecture,
    private readonly trains: boolean,
  ) {
    this.layers = layersOf(architecture);
  }

  tensor(nodes: number, channels = this.architecture.width): Tensor {
    const first = this.used;
    this.used += nodes * channels;
    this.cells = Math.max(this.cells, this.used);
    return { first, nodes, channels, stride: channels };
  }

  /** A fully-connected layer at every node. Its first inputs are the pieces; any others are 0. */
  dense(name: string, pieces: readonly Piece[], y: Tensor, rectified = false): Tensor {
    const layer = this.layers.get(name)!;
    const parts = pieces.length > 0 ? pieces : [{ of: { ...y, channels: 0 }, constant: true }];
    const backward = rectified ? [this.deferred(() => move('rectify', this.gradientOf(y), y))] : [];
    let first_weight = layer.firstWeight;
    parts.forEach((piece, index) => {
      const settings = {
        ...placed('x', piece.of),
        ...placed('y', y),
        ...placed('gate', piece.gate),
        inputs: piece.of.channels,
        outputs: layer.outputs,
        first_weight,
        input_step: 1,
        output_step: layer.inputs,
        first_bias: layer.firstBias,
        resumes: Number(index > 0),
        floor: rectified && index === parts.length - 1 ? 0 : -CAP,
      };
      this.forward.push((storage) => storage.record('dense', y.nodes, settings));
      backward.push(...this.denseBackward(piece, y, settings, index === 0));
      first_weight += piece.of.channels;
    });
    this.backward.unshift(...backward);
    return y;
  }

  /** Two fully-connected layers with a ReLU between them. */
  perceptron(name: string, pieces: readonly Piece[], y: Tensor): Tensor {
    this.withScratch(() =>
      this.dense(`${name}.1`, [{ of: this.dense(`${name}.0`, pieces, this.tensor(y.nodes), true) }], y),
    );
    return y;
  }

  /**
   * Gives every tensor so far a gradient. `clear` zeroes them all; once those of the results have been set, `backward`
   * finds the others and adds to the parameters'. Tensors that are made afterwards have no gradient.
   */
  differentiate(): { clear: Step; backward: readonly Step<Store>[] } {
    const channels = 16;
    const all = this.tensor(Math.ceil(this.cells / channels), channels);
    this.gradientOffset = all.first;
    return { clear: move('clear', all), backward: this.backward };
  }

  gradientOf(tensor: Tensor): Tensor {
    return { ...tensor, first: tensor.first + this.gradientOffset };
  }

  /** Frees the tensors that `plan` allocates, unless back-propagation needs them. */
  protected withScratch(plan: () => void): void {
    const { used } = this;
    plan();
    if (!this.trains) this.used = used;
  }

  /** For a step on gradients, whose offsets are known only after `differentiate`. */
  private deferred(make: () => Step): Step {
    return (storage) => make()(storage);
  }

  private denseBackward(piece: Piece, y: Tensor, settings: Record<string, number>, withBias: boolean): Step[] {
    const { inputs, outputs, output_step } = settings;
    const tiles_across = Math.ceil(inputs / 2) + Number(withBias);
    const toWeights: Step = (storage) =>
      storage.record('dense-gradient', tiles_across * Math.ceil(outputs / 4), {
        ...settings,
        ...placed('y', this.gradientOf(y)),
        slots: GRADIENT_PARTS,
        nodes: y.nodes,
        tiles_across,
      });
    const toPiece: Step = (storage) =>
      storage.record('dense', y.nodes, {
        ...settings,
        ...placed('x', this.gradientOf(y)),
        ...placed('y', this.gradientOf(piece.of)),
        inputs: outputs,
        outputs: inputs,
        input_step: output_step,
        output_step: 1,
        resumes: 1,
        floor: -CAP,
      });
    return piece.constant ? [toWeights] : [toWeights, toPiece];
  }
}
