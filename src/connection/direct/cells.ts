// The shared memory by which a connection and the schedulers take turns at one socket. A node has a
// small table of cells, so only its busiest connections are shared, and few descriptors are spent.
//
//   a lock's cell     token, who holds the lock, a count that its holder raises while it is alive
//   a lease's cell    token, the bytes from that scheduler's ring that have left, the token again
//                     until someone has taken the descriptor, and the token once the lease is given back
//
// A cell is used again once it is free, but a token never is. So whoever comes late changes nothing.

const CELLS = 128;
// A cache line.
const STRIDE = 16;

/** The words of a cell. */
export const [TOKEN, HOLDER, HEARTBEAT, LEFT, DESCRIPTOR, RETURNED] = [0, 1, 2, 3, 4, 5];

/** A scheduler's right to write to a socket, as the connection sends it. */
export interface Lease {
  descriptor: number;
  /** Where its own cell and the lock's cell begin. */
  cell: number;
  lock: number;
  token: number;
}

/** Makes the memory of a node's table. Its first word is the last token. */
export function allocateCells(): SharedArrayBuffer {
  return new SharedArrayBuffer((CELLS + 1) * STRIDE * 4);
}

/** Takes a free cell, if there is one. Storing 0 in its `TOKEN` frees it. */
export function claimCell(words: Int32Array): { cell: number; token: number } | undefined {
  const token = Atomics.add(words, 0, 1) + 1;
  for (let cell = STRIDE; cell < words.length && token > 0; cell += STRIDE) {
    if (Atomics.compareExchange(words, cell + TOKEN, 0, token) === 0) return { cell, token };
  }
}

/** Whether the caller now owns a lease's descriptor. Only the first to ask does. */
export function takeDescriptor(words: Int32Array, { cell, token }: Lease): boolean {
  return Atomics.compareExchange(words, cell + DESCRIPTOR, token, 0) === token;
}
