// V8 hashes a long string by its length alone. So in an object, a `Map` or a `Set`, each key is
// compared with every other of its length, and a peer could make that take minutes.

const LONGEST_HASHED = 16_383;
const MOST_ALIKE = 100;

/** Counts the long texts that are to become keys. */
export class LongTexts {
  #byLength: Map<number, string[]> | undefined;

  /** The words for too many among these keys, if there are. */
  static among(keys: readonly unknown[]): string | undefined {
    const long = new LongTexts();
    for (const key of keys) {
      const problem = long.add(key);
      if (problem !== undefined) return problem;
    }
  }

  /** Notes a key. If it is one too many, this gives the words for that. */
  add(key: unknown): string | undefined {
    if (typeof key !== "string" || key.length <= LONGEST_HASHED) return undefined;
    let alike = (this.#byLength ??= new Map()).get(key.length);
    if (alike === undefined) this.#byLength.set(key.length, alike = []);
    if (alike.includes(key) || alike.push(key) <= MOST_ALIKE) return undefined;
    return `it has more than ${MOST_ALIKE} different texts of ${key.length} characters as keys, ` +
      `which JavaScript is slow to tell apart beyond ${LONGEST_HASHED} characters`;
  }
}
