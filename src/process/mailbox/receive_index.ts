// The receives that wait in one process. A message is tried on them from the oldest on, which would
// take quadratic time for many that each await their own answer. So patterns are filed under their
// constants, and a message is tried only on those whose constants it has.

import { LinkedList, type Listed } from "../../base/linked_list.ts";
import { constantsOf, type Path, termAt } from "../../term/internal.ts";
import { type Term, TermMap } from "../../term/mod.ts";

/** Lists of receives, by where their patterns have constants and then by those constants. */
export class ReceiveIndex<R extends Listed<R>> {
  readonly #shapes = new TermMap<TermMap<LinkedList<R>>>();

  /** The list for a match. A function or a schema has no constants, so those share one list. */
  listFor(match: unknown): LinkedList<R> {
    const { paths, values } = constantsOf(match);
    let lists = this.#shapes.get(paths);
    if (!lists) this.#shapes.set(paths, lists = new TermMap());
    let list = lists.get(values);
    if (list) return list;
    list = new LinkedList(() => {
      lists.delete(values);
      if (lists.size === 0) this.#shapes.delete(paths);
    });
    lists.set(values, list);
    return list;
  }

  /** The oldest receive of each list that may want a message. */
  candidates(message: Term): R[] {
    const found = [];
    for (const [paths, lists] of this.#shapes) {
      const values = (paths as Path[]).map((path) => termAt(message, path));
      const oldest = values.includes(undefined) ? undefined : lists.get(values)?.oldest;
      if (oldest) found.push(oldest);
    }
    return found;
  }
}
