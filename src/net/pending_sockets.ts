// Where sockets wait until they have shown that they belong: EPMD's clients before they hold a name,
// and a node's callers before they have proved the cookie.
//
// Refusing new sockets when full would let idle ones keep everyone out. So each is taken, and the
// oldest of the largest bucket is dropped. A flood then displaces only sockets of its own bucket.

const LEAST_ROOM = 8;
// Dropped sockets take a moment to free their descriptors, and until then the shortage is the same.
const SHORTAGE_PAUSE = 100;

// Descriptors belong to the program and not to a node, so a shortage concerns every instance.
const occupied = new Set<{ shrink(): void }>();
let lastShortage = -Infinity;

/** Says that the program has run out of descriptors, which shrinks every `PendingSockets`. */
export function outOfDescriptors(): void {
  if (performance.now() - lastShortage < SHORTAGE_PAUSE) return;
  lastShortage = performance.now();
  for (const pending of occupied) pending.shrink();
}

/** Holds a bounded number of sockets, each in a bucket of those that look alike. */
export class PendingSockets<Socket> {
  readonly #limit: number;
  readonly #evict: (socket: Socket, short: boolean) => void;
  readonly #bucketOf = new Map<Socket, string>();
  readonly #buckets = new Map<string, Set<Socket>>();
  #room: number;

  /** `evict` ends a socket that has to leave. `short` is whether that is for want of descriptors. */
  constructor(limit: number, evict: (socket: Socket, short: boolean) => void) {
    this.#room = this.#limit = limit;
    this.#evict = evict;
  }

  /** Halves the number of sockets, and holds no more than that until all have left. */
  shrink(): void {
    this.#room = Math.min(this.#room, Math.max(this.#bucketOf.size >> 1, LEAST_ROOM));
    this.#makeRoom();
  }

  /** Takes a socket, or moves one to another bucket. */
  enter(socket: Socket, bucket: string): void {
    this.#remove(socket);
    this.#bucketOf.set(socket, bucket);
    this.#buckets.set(bucket, (this.#buckets.get(bucket) ?? new Set<Socket>()).add(socket));
    occupied.add(this);
    this.#makeRoom();
  }

  /** Whether a socket is still here. */
  has(socket: Socket): boolean {
    return this.#bucketOf.has(socket);
  }

  /** Lets a socket go, if it is here. */
  leave(socket: Socket): void {
    this.#remove(socket);
    if (this.#bucketOf.size > 0) return;
    this.#room = this.#limit;
    occupied.delete(this);
  }

  #remove(socket: Socket): void {
    const bucket = this.#bucketOf.get(socket);
    if (bucket === undefined) return;
    this.#bucketOf.delete(socket);
    const members = this.#buckets.get(bucket)!;
    members.delete(socket);
    if (members.size === 0) this.#buckets.delete(bucket);
  }

  #makeRoom(): void {
    while (this.#bucketOf.size > this.#room) {
      const [oldest] = this.#buckets.values().reduce((a, b) => b.size > a.size ? b : a);
      this.#remove(oldest);
      this.#evict(oldest, this.#room < this.#limit);
    }
  }
}
