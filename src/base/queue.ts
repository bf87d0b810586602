/** A first-in, first-out queue. Unlike `Array.shift`, taking stays cheap when it is long. */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #head = 0;
  #tail = 0;

  /** How many items wait. */
  get length(): number {
    return this.#tail - this.#head;
  }

  /** Adds an item at the end. */
  push(item: T): void {
    this.#items[this.#tail++] = item;
  }

  /** The item at `index`, counted from the oldest. */
  at(index: number): T {
    return this.#items[this.#head + index] as T;
  }

  /** Removes and returns the item at `index`, in time proportional to `index`. */
  take(index = 0): T {
    const items = this.#items;
    const item = items[this.#head + index] as T;
    for (let at = this.#head + index; at > this.#head; at--) items[at] = items[at - 1];
    items[this.#head++] = undefined;
    if (this.#head === this.#tail) {
      if (items.length > 4096) this.#items = [];
      this.#head = this.#tail = 0;
    } else if (this.#head > 4096 && this.#head > this.length) {
      this.#items = items.slice(this.#head, this.#tail);
      this.#tail -= this.#head;
      this.#head = 0;
    }
    return item;
  }
}
