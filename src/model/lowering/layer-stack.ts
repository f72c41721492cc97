import { constantForm, entriesOf, fold, layerForm, sumOf, type AffineForm } from './affine-form.js';
import type { Nonlinearity, Layer } from './layers.js';
import { SparseMap, withoutZeros, type LinearMap } from '../graph/linear-map.js';

/** The layers made so far, and arithmetic on affine functions of them. */
export class LayerStack {
  readonly layers: Layer[] = [];

  /** Older proofs number the neurons of a lowering that does not keep a scaled convolution as one. */
  constructor(
    inputs: number,
    private readonly keepsConvolutions: boolean,
  ) {
    this.addLayer(constantForm(new Float64Array(inputs)));
  }

  addLayer(
    form: AffineForm,
    activation?: Nonlinearity | 'relu',
    known?: Pick<Layer, 'floors' | 'ceilings'>,
  ): AffineForm {
    this.layers.push({ ...layerOf(form, activation), ...known });
    return layerForm(this.layers.length - 1, form.size);
  }

  /** A form that is cheap to use twice. */
  reusable(form: AffineForm): AffineForm {
    return entriesOf(form) > 4 * form.size ? this.addLayer(form) : form;
  }

  apply(map: LinearMap, form: AffineForm): AffineForm {
    return fold(map, form, this.keepsConvolutions) ?? fold(map, this.addLayer(form), this.keepsConvolutions)!;
  }

  pick(form: AffineForm, picks: ArrayLike<number>): AffineForm {
    return this.apply(SparseMap.gather(form.size, picks), form);
  }

  /** The form's elements where `isKept` is 1, and 0 elsewhere, plus `others`. */
  only(form: AffineForm, isKept: Uint8Array, others: AffineForm): AffineForm {
    return sumOf([this.pick(form, picksOf(isKept)), others]);
  }

  less(first: AffineForm, second: AffineForm): AffineForm {
    return sumOf([first, this.apply(SparseMap.diagonal(second.size, -1), second)]);
  }
}

export function layerOf({ size, terms, bias, biasError }: AffineForm, activation?: Nonlinearity | 'relu'): Layer {
  const nonlinearity = activation === 'relu' ? undefined : activation;
  return {
    size,
    units: nonlinearity?.name === 'product' || nonlinearity?.name === 'max' ? size / 2 : activation ? size : 0,
    nonlinearity,
    terms: terms.map(({ source, map }) => ({ source, map: map ? withoutZeros(map) : SparseMap.diagonal(size) })),
    bias,
    biasError,
  };
}

export const picksOf = (isKept: Uint8Array): Int32Array => Int32Array.from(isKept, (kept, at) => (kept ? at : -1));

export const filled = (size: number, value: number): Float64Array => new Float64Array(size).fill(value);
