/** Spreads every bit of a word over all the others (MurmurHash3's last step). */
function scramble(word: number): number {
  const first = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}

const GOLDEN_STEP = 0x9e3779b9;

/**
 * Seeded random numbers. A stream is named by a few integers, such as (seed, epoch, batch), so a resumed run can
 * open the stream it needs and no generator has to be saved.
 */
export class Random {
  private counter = 0;
  private readonly key: number;

  constructor(...name: readonly number[]) {
    this.key = name.reduce((key, part) => scramble((key + GOLDEN_STEP) ^ scramble(part)), name.length);
  }

  /** 32 random bits. */
  word(): number {
    this.counter = (this.counter + GOLDEN_STEP) | 0;
    return scramble(scramble(this.counter) ^ this.key);
  }

  /** In [0, 1). */
  next(): number {
    return this.word() / 2 ** 32;
  }

  /** A whole number in [0, count). */
  below(count: number): number {
    return Math.floor(this.next() * count);
  }

  /** In [-limit, limit]. PyTorch starts a layer at limit = 1/√fanIn. */
  uniform(length: number, limit: number): Float32Array {
    return Float32Array.from({ length }, () => limit * (2 * this.next() - 1));
  }

  /** With mean 0. He's start for a ReLU layer is deviation = √(2/fanIn). */
  normal(length: number, deviation: number): Float32Array {
    return Float32Array.from(
      { length },
      () => deviation * Math.sqrt(-2 * Math.log(1 - this.next())) * Math.cos(2 * Math.PI * this.next()),
    );
  }

  /** The numbers 0 to count - 1, shuffled. */
  permutation(count: number): Uint32Array {
    const order = new Uint32Array(count);
    for (let index = 0; index < count; index++) {
      const other = this.below(index + 1);
      order[index] = order[other];
      order[other] = index;
    }
    return order;
  }

  shuffled<Item>(items: readonly Item[]): Item[] {
    return Array.from(this.permutation(items.length), (at) => items[at]);
  }
}
