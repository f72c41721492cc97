/**
 * The open work of a search. It gives out the lowest priority first while it is within its memory budget. Near
 * the budget, new work goes on a stack instead, so the search runs depth-first and memory stops growing.
 */
export class Frontier<Item> {
  private readonly heap: Item[] = [];
  /** The priorities of `heap`, which are compared without touching the items. */
  private readonly keys: number[] = [];
  private readonly stack: Item[] = [];
  private heapBytes = 0;

  constructor(
    private readonly budgetBytes: number,
    private readonly priority: (item: Item) => number,
    private readonly bytes: (item: Item) => number,
  ) {}

  get size(): number {
    return this.heap.length + this.stack.length;
  }

  /** Infinity when it is empty. */
  get lowestPriority(): number {
    const first = this.keys[0] ?? Infinity;
    return this.stack.reduce((lowest, item) => Math.min(lowest, this.priority(item)), first);
  }

  push(item: Item): void {
    // A tenth of the budget is left for the stack.
    if (this.heapBytes >= 0.9 * this.budgetBytes) return void this.stack.push(item);
    const { heap, keys } = this;
    const key = this.priority(item);
    this.heapBytes += this.bytes(item);
    let at = heap.length;
    for (let parent; at > 0 && keys[(parent = (at - 1) >> 1)] > key; at = parent) {
      heap[at] = heap[parent];
      keys[at] = keys[parent];
    }
    heap[at] = item;
    keys[at] = key;
  }

  take(count: number): Item[] {
    const items = this.stack.splice(Math.max(0, this.stack.length - count));
    while (items.length < count && this.heap.length > 0) items.push(this.pop());
    return items;
  }

  private pop(): Item {
    const { heap, keys } = this;
    const first = heap[0];
    const last = heap.pop()!;
    const key = keys.pop()!;
    this.heapBytes -= this.bytes(first);
    if (heap.length === 0) return first;
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && keys[child + 1] < keys[child]) child++;
      if (keys[child] >= key) break;
      heap[at] = heap[child];
      keys[at] = keys[child];
    }
    heap[at] = last;
    keys[at] = key;
    return first;
  }
}
