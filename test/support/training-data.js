import { idx } from './data-files.js';
import { seededRandom } from './random.js';

/** The files of a folder with noisy 6 × 6 images, whose class is the third of the image that is bright. */
export function stripes(count = 96) {
  const random = seededRandom(9);
  const split = (name, size) => {
    const labels = Array.from({ length: size }, (_, index) => index % 3);
    const pixels = labels.flatMap((label) =>
      Array.from({ length: 36 }, (_, at) => random.integer(0, 40) + (Math.floor(at / 12) === label ? 200 : 0)),
    );
    return {
      [`${name}-images-idx3-ubyte`]: idx([size, 6, 6], pixels),
      [`${name}-labels-idx1-ubyte`]: idx([size], labels),
    };
  };
  return { ...split('train', count), ...split('t10k', 30) };
}
