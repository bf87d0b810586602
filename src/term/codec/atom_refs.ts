import { type Atom, WIRE } from "../value/atom.ts";

const MAX_REFS = 255;
let lastMessage = 0;

/** Numbers the atoms that recur in one message, so that its distribution header can name each once. */
export class AtomRefs {
  /** The atoms, by their number. */
  readonly atoms: Atom[] = [];
  #message = 0;

  /** Starts on another message. */
  reset(): void {
    if (this.atoms.length > 0) this.atoms.length = 0;
    this.#message = ++lastMessage;
  }

  /** The number of an atom, or -1 if it is to be written out, as it is the first time. */
  numberOf(atom: Atom): number {
    const wire = atom[WIRE];
    if (wire.message !== this.#message) {
      wire.message = this.#message;
      return wire.ref = -1;
    }
    if (wire.ref < 0 && this.atoms.length < MAX_REFS && wire.utf8.length < 256) {
      wire.ref = this.atoms.push(atom) - 1;
    }
    return wire.ref;
  }

  /** The cache section of the header. Every entry is new, so the frame depends on no other. */
  section(): number[] {
    const { atoms } = this;
    const bytes = [atoms.length];
    for (let i = 0; i <= atoms.length; i += 2) {
      bytes.push((i < atoms.length ? 0x08 : 0) | (i + 1 < atoms.length ? 0x80 : 0));
    }
    for (let slot = 0; slot < atoms.length; slot++) {
      const { utf8 } = atoms[slot][WIRE];
      bytes.push(slot, utf8.length);
      for (let i = 0; i < utf8.length; i++) bytes.push(utf8[i]);
    }
    return bytes;
  }
}
