/**
 * The open work of a search. It gives out the lowest priority first while it is within its memory budget. Near
 * the budget, new work goes on a stack instead, so the search runs depth-first and memory stops growing.
 */
export class Frontier<Item> {
  private readonly heap: Item[] = [];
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
    const first = this.heap.length ? this.priority(this.heap[0]) : Infinity;
    return this.stack.reduce((lowest, item) => Math.min(lowest, this.priority(item)), first);
  }

  push(item: Item): void {
    // A tenth of the budget is left for the stack.
    if (this.heapBytes >= 0.9 * this.budgetBytes) return void this.stack.push(item);
    const { heap, priority } = this;
    this.heapBytes += this.bytes(item);
    let at = heap.length;
    for (let parent; at > 0 && priority(heap[(parent = (at - 1) >> 1)]) > priority(item); at = parent)
      heap[at] = heap[parent];
    heap[at] = item;
  }

  take(count: number): Item[] {
    const items = this.stack.splice(Math.max(0, this.stack.length - count));
    while (items.length < count && this.heap.length > 0) items.push(this.pop());
    return items;
  }

  private pop(): Item {
    const { heap, priority } = this;
    const first = heap[0];
    const last = heap.pop()!;
    this.heapBytes -= this.bytes(first);
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && priority(heap[child + 1]) < priority(heap[child])) child++;
      if (priority(heap[child]) >= priority(last)) break;
      heap[at] = heap[child];
    }
    if (heap.length > 0) heap[at] = last;
    return first;
  }
}
