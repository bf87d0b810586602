import type { Atom } from "../term/mod.ts";
import { malformed } from "./errors.ts";
import type { Limits } from "./limits.ts";

// The atoms of a first fragment's header are held until its last, and take about this much each.
const ATOM_SIZE = 256;

/** The messages of one connection of which some fragments have come, within its limits. */
export class Unfinished<T> {
  readonly #messages = new Map<string, { value: T; bytes: number }>();
  readonly #limits: Limits;
  #bytes = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** What is kept for a sequence. */
  get(sequence: string): T | undefined {
    return this.#messages.get(sequence)?.value;
  }

  /** Starts a sequence, or throws if there are too many. */
  begin(sequence: string, value: T, atoms: readonly Atom[]): void {
    const most = this.#limits.unfinishedMessages;
    if (this.#messages.size >= most) {
      throw malformed(
        `fragments of more than ${most} messages at once, which is limits.unfinishedMessages`,
      );
    }
    const bytes = atoms.reduce((sum, { name }) => sum + ATOM_SIZE + name.length, 0);
    this.#messages.set(sequence, { value, bytes });
    this.#bytes += bytes;
  }

  /** Counts a fragment that is not the last of its sequence, or throws if that is too much. */
  add(sequence: string, size: number): void {
    this.#messages.get(sequence)!.bytes += size;
    const most = this.#limits.unfinishedBytes;
    if ((this.#bytes += size) <= most) return;
    throw malformed(
      `unfinished messages of ${this.#bytes} bytes, but limits.unfinishedBytes is ${most}`,
    );
  }

  /** Ends a sequence, if it was begun. */
  end(sequence: string): void {
    this.#bytes -= this.#messages.get(sequence)?.bytes ?? 0;
    this.#messages.delete(sequence);
  }
}
