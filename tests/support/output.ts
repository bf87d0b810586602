/** Collects the text that a child process prints, and lets a test wait for some of it. */
export class Output {
  text = "";
  /** Whether further text is added. */
  keeps = true;
  /** Resolves when the stream has ended. */
  readonly ended: Promise<void>;
  #open = true;
  #watchers = new Set<() => void>();

  constructor(stream: ReadableStream<Uint8Array>) {
    this.ended = this.#collect(stream);
  }

  /** Resolves once the text holds `wanted`; rejects with the text if it ends or time runs out. */
  async waitFor(wanted: string | RegExp, timeout = 20_000): Promise<void> {
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const fail = (why: string) => reject(new Error(`${why} without "${wanted}":\n${this.text}`));
    const check = () => {
      if (typeof wanted === "string" ? this.text.includes(wanted) : wanted.test(this.text)) {
        resolve();
      } else if (!this.#open) fail("The output ended");
    };
    const timer = setTimeout(() => fail(`${timeout} ms passed`), timeout);
    this.#watchers.add(check);
    check();
    try {
      await promise;
    } finally {
      clearTimeout(timer);
      this.#watchers.delete(check);
    }
  }

  async #collect(stream: ReadableStream<Uint8Array>): Promise<void> {
    const decoder = new TextDecoder();
    for await (const chunk of stream) {
      if (this.keeps) this.text += decoder.decode(chunk, { stream: true });
      for (const check of this.#watchers) check();
    }
    this.#open = false;
    for (const check of this.#watchers) check();
  }
}
