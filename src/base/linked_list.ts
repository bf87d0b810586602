/** What a `LinkedList` links. */
export interface Listed<T extends Listed<T>> {
  older: T | undefined;
  newer: T | undefined;
}

/** Items in the order of adding. Unlike in a `Set`, the oldest stays quick to find as items go. */
export class LinkedList<T extends Listed<T>> {
  oldest: T | undefined = undefined;
  #newest: T | undefined = undefined;

  constructor(readonly onEmpty?: () => void) {}

  /** Adds the newest. */
  add(item: T): void {
    item.older = this.#newest;
    if (this.#newest === undefined) this.oldest = item;
    else this.#newest.newer = item;
    this.#newest = item;
  }

  /** Removes one. It keeps its `newer`, since a walk may be at it. */
  remove({ older, newer }: T): void {
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.#newest = older;
    else newer.older = older;
    if (this.oldest === undefined) this.onEmpty?.();
  }
}
