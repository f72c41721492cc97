const PAGE = 256;

interface Page<Item> {
  readonly items: (Item | undefined)[];
  count: number;
}

/** A map from node numbers. They come in order, so pages of them are several times as quick as a hash table. */
export class NodeTable<Item> {
  size = 0;
  private readonly pages = new Map<number, Page<Item>>();

  get(node: number): Item | undefined {
    return this.pages.get(Math.floor(node / PAGE))?.items[node % PAGE];
  }

  /** The node must be new. */
  add(node: number, item: Item): void {
    const number = Math.floor(node / PAGE);
    let page = this.pages.get(number);
    if (!page) this.pages.set(number, (page = { items: new Array<undefined>(PAGE).fill(undefined), count: 0 }));
    page.items[node % PAGE] = item;
    page.count++;
    this.size++;
  }

  delete(node: number): void {
    const number = Math.floor(node / PAGE);
    const page = this.pages.get(number);
    if (page?.items[node % PAGE] === undefined) return;
    page.items[node % PAGE] = undefined;
    this.size--;
    if (--page.count === 0) this.pages.delete(number);
  }

  values(): Item[] {
    return [...this.pages.values()].flatMap(({ items }) => items.filter((item) => item !== undefined));
  }
}
