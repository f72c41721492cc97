/** The GNNs that `learn` trains. The shortlist GNN chooses splits too, and has `learnShortlist`. */
export const ROLES = ['branching', 'bounding'] as const;
export type Role = (typeof ROLES)[number];

interface Sizes {
  /** The length of an embedding: the paper's p. */
  readonly width: number;
  /** Rounds of message passing, each forward and back. */
  readonly rounds: number;
}

export interface BranchingArchitecture extends Sizes {
  readonly role: 'branching';
}

export interface BoundingArchitecture extends Sizes {
  readonly role: 'bounding';
  /** The steps on each subdomain that it was trained for. */
  readonly steps: number;
  /** The size of the first step; step t has this over √t. */
  readonly rate: number;
  /** Whether a node also receives the unweighted mean of its neighbours, which doubles the cost of messages. */
  readonly means: boolean;
}

export interface ShortlistArchitecture extends Pick<Sizes, 'width'> {
  readonly role: 'shortlist';
}

export type Architecture = BranchingArchitecture | BoundingArchitecture | ShortlistArchitecture;

export interface Model<Shape extends Architecture = Architecture> {
  readonly architecture: Shape;
  /** In the order of `layersOf`: each layer's weights, `[output][input]`, and then its bias. */
  readonly parameters: Float32Array;
}

/** A fully-connected layer's place among the parameters. */
export interface DenseLayer {
  readonly inputs: number;
  readonly outputs: number;
  readonly firstWeight: number;
  readonly firstBias: number;
}

/** How many features the kernels `describe-*` give each kind of node. */
export const FEATURES = { relu: 12, end: 3, dual: 10, candidate: 17 } as const;
export const MAX_WIDTH = 128;
export const MAX_ROUNDS = 4;
export const MAX_STEPS = 1000;

type Shapes = [name: string, inputs: number, outputs: number][];

function shapesOf(architecture: Architecture): Shapes {
  const { width } = architecture;
  const twoLayers = (name: string, inputs: number, outputs = width): Shapes => [
    [`${name}.0`, inputs, width],
    [`${name}.1`, width, outputs],
  ];
  if (architecture.role === 'shortlist') return [['embed', FEATURES.candidate, width], ...twoLayers('score', width, 1)];
  if (architecture.role === 'bounding') {
    const concatenated = (architecture.means ? 3 : 2) * width;
    const rest: Shapes = [
      ['forward', concatenated, width],
      ['backward', concatenated, width],
      ['direction', width, 1],
    ];
    return [...twoLayers('start', FEATURES.dual), ...rest];
  }
  return [
    ...twoLayers('forward.input', FEATURES.end),
    ...twoLayers('forward.local', FEATURES.relu),
    ...twoLayers('forward.neighbours', 2 * width),
    ...twoLayers('forward.combine', 2 * width),
    ['output.local', FEATURES.end, width],
    ...twoLayers('output.combine', 2 * width),
    ...twoLayers('backward.local', FEATURES.relu),
    ...twoLayers('backward.priced', 4 * width),
    ...twoLayers('backward.neighbours', 2 * width),
    ...twoLayers('backward.combine', 3 * width),
    ...(architecture.rounds > 1
      ? [...twoLayers('input.local', FEATURES.end), ...twoLayers('input.combine', 2 * width)]
      : []),
    ...twoLayers('score', width, 1),
  ];
}

export function layersOf(architecture: Architecture): Map<string, DenseLayer> {
  let next = 0;
  return new Map(
    shapesOf(architecture).map(([name, inputs, outputs]) => {
      const layer = { inputs, outputs, firstWeight: next, firstBias: next + inputs * outputs };
      next = layer.firstBias + outputs;
      return [name, layer];
    }),
  );
}

export function parameterCount(architecture: Architecture): number {
  return shapesOf(architecture).reduce((sum, [, inputs, outputs]) => sum + (inputs + 1) * outputs, 0);
}
