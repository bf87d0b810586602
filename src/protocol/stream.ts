/** Takes the bytes of a stream, into memory of its own. */
export interface Sink {
  /** Where the next bytes go. It is never empty. */
  space(): Uint8Array;
  /** That many bytes are now in the last `space`. */
  filled(count: number): void;
  /** The stream has ended, with the error if it broke. Called once. */
  ended(error?: Error): void;
}

/** The bytes to and from a peer. */
export interface Stream {
  /**
   * Writes bytes. It returns true if they have left, and then the caller may reuse them. Otherwise
   * it keeps them, and calls `done` once they have.
   */
  write(bytes: Uint8Array, done: () => void): boolean;
  /** Stops or resumes reading. */
  setPaused(paused: boolean): void;
  /** Writes what waits and says that no more will come. The sink hears when the peer has closed. */
  end(): void;
  /** A second descriptor to write to, if the stream is a plain socket. */
  duplicate?(): number | undefined;
  /** Closes at once. */
  destroy(): void;
}
