import type { Arguments, Device, DeviceBuffer, Dispatch, Workspace } from '../../../runtime/device.js';
import { kernel } from '../../device/kernels/library.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import { Filters } from './filters.js';
import { areaOf, gridsOf, LiveNeurons, type Grid } from './grid.js';
import { sparseTranspose, type Transpose } from './transposes.js';

/** Some neurons of one layer on the device, with the transposes of its terms from those neurons. */
export interface PatchLayer {
  readonly index: number;
  readonly live: LiveNeurons;
  readonly table: DeviceBuffer;
  readonly terms: readonly { readonly source: number; readonly transpose: Transpose }[];
}

/**
 * A network's weights on a device with their structure kept, so that it takes memory in proportion to weights plus
 * neurons. Layers are added in order, each once it is known which of its neurons are live.
 */
export class PatchNetwork {
  readonly grids: readonly Grid[];
  readonly layers: PatchLayer[] = [];
  readonly workspace: Workspace;
  private readonly filters: (Filters | undefined)[][] = [];

  constructor(
    readonly device: Device,
    readonly network: LayeredNetwork,
    inputShape: readonly number[],
  ) {
    this.grids = gridsOf(network, inputShape);
    this.workspace = device.workspace();
  }

  add(rows: ArrayLike<number>): PatchLayer {
    this.layers.push(this.select(this.workspace, this.layers.length, rows));
    return this.layers.at(-1)!;
  }

  /** Any neurons of a layer whose sources have been added. */
  select(workspace: Workspace, index: number, rows: ArrayLike<number>): PatchLayer {
    const { grids, layers } = this;
    const { terms } = this.network.layers[index];
    const live = new LiveNeurons(grids[index], rows);
    const filters = (this.filters[index] ??= terms.map(({ source, map }) =>
      Filters.of(this.device, this.workspace, map, grids[index], layers[source].live),
    ));
    return {
      index,
      live,
      table: workspace.buffer(live.table),
      terms: terms.map(({ source, map }, at) => ({
        source,
        transpose: filters[at]?.from(workspace, live) ?? sparseTranspose(workspace, map, live, layers[source].live),
      })),
    };
  }

  dispose(): void {
    this.workspace.dispose();
  }
}

/** A layer in a pass, with the first of its rows in the arena. */
export interface PlacedLayer {
  readonly layer: PatchLayer;
  readonly firstRow: number;
}

/** The arguments that tell a kernel of shaders/patch which layer it is to write. */
export function layerArguments({ layer: { index, live, table }, firstRow }: PlacedLayer): Omit<Arguments, 'items'> {
  const { grid, tiles } = live;
  return { tiles, layer: index, width: grid.width, live: table, first_row: firstRow, first_channel: areaOf(grid) + 1 };
}

/** Sums the products of some transposes and their readers' rows, into the layer that `own` names. */
export function recordProducts(
  workspace: Workspace,
  own: Arguments,
  readers: readonly (PlacedLayer & { readonly transpose: Transpose })[],
): Dispatch[] {
  return readers.map(({ layer, firstRow, transpose }, at) =>
    workspace.record(kernel(transpose.kernel, transpose.flags), {
      ...own,
      ...transpose.settings,
      reader_live: layer.table,
      reader_layer: layer.index,
      reader_first_row: firstRow,
      reader_first_channel: areaOf(layer.live.grid) + 1,
      adds: Number(at > 0),
    }),
  );
}
