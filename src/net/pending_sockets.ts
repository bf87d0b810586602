// Where sockets wait until they have shown that they belong: EPMD's clients before they hold a name,
// and a node's callers before they have proved the cookie.
//
// To turn newcomers away when it is full would let idle sockets keep everyone out. So it takes each
// newcomer, and the oldest of the largest crowd leaves. A flood then displaces only its own kind.

const LEAST_ROOM = 8;
// Those that leave take a moment to free their descriptors, and until then the shortage is the same.
const SHORTAGE_PAUSE = 100;

/** Holds a bounded number of guests, each in a crowd of those that look alike. */
export class PendingSockets<Guest> {
  /** A program's lobbies share its descriptors. */
  static readonly #occupied = new Set<{ shrink(): void }>();
  static #lastShortage = -Infinity;

  readonly #limit: number;
  readonly #evict: (guest: Guest, short: boolean) => void;
  readonly #crowdOf = new Map<Guest, string>();
  readonly #crowds = new Map<string, Set<Guest>>();
  #room: number;

  /** `evict` ends a guest that has to leave. `short` is whether that is for want of descriptors. */
  constructor(limit: number, evict: (guest: Guest, short: boolean) => void) {
    this.#room = this.#limit = limit;
    this.#evict = evict;
  }

  /** Says that the program has run out of descriptors, which shrinks every lobby. */
  static outOfDescriptors(): void {
    if (performance.now() - PendingSockets.#lastShortage < SHORTAGE_PAUSE) return;
    PendingSockets.#lastShortage = performance.now();
    for (const lobby of PendingSockets.#occupied) lobby.shrink();
  }

  /** Halves the number of guests, and holds no more than that until all have left. */
  shrink(): void {
    this.#room = Math.min(this.#room, Math.max(this.#crowdOf.size >> 1, LEAST_ROOM));
    this.#makeRoom();
  }

  /** Takes a guest, or moves one to another crowd. */
  enter(guest: Guest, crowd: string): void {
    this.#remove(guest);
    this.#crowdOf.set(guest, crowd);
    this.#crowds.set(crowd, (this.#crowds.get(crowd) ?? new Set<Guest>()).add(guest));
    PendingSockets.#occupied.add(this);
    this.#makeRoom();
  }

  /** Whether a guest is still here. */
  has(guest: Guest): boolean {
    return this.#crowdOf.has(guest);
  }

  /** Lets a guest go, if it is here. */
  leave(guest: Guest): void {
    this.#remove(guest);
    if (this.#crowdOf.size > 0) return;
    this.#room = this.#limit;
    PendingSockets.#occupied.delete(this);
  }

  #remove(guest: Guest): void {
    const crowd = this.#crowdOf.get(guest);
    if (crowd === undefined) return;
    this.#crowdOf.delete(guest);
    const members = this.#crowds.get(crowd)!;
    members.delete(guest);
    if (members.size === 0) this.#crowds.delete(crowd);
  }

  #makeRoom(): void {
    while (this.#crowdOf.size > this.#room) {
      const [oldest] = this.#crowds.values().reduce((a, b) => b.size > a.size ? b : a);
      this.#remove(oldest);
      this.#evict(oldest, this.#room < this.#limit);
    }
  }
}
