// The module that `serve` exposes to `erpc`, on a pool that a reload replaces.

import { messageOf } from "../../base/values.ts";
import type { Node } from "../../node/types.ts";
import { applyOnPool, type ExposePoolOptions, startFunctionPool } from "../../otp/pool/expose.ts";
import type { Lending } from "../../otp/pool/lending.ts";
import { ATOMS } from "../../process/atoms.ts";
import { ChangingFunctions } from "../../process/rpc/functions.ts";
import { elementsOf, textOf } from "../../term/internal.ts";
import { atom, formatTerm, type Pid, type Term, type Tuple } from "../../term/mod.ts";

/** One version of the module. */
interface Version {
  readonly pool: Pid;
  readonly lending: Lending | undefined;
  calls: number;
}

/** An exposed module. */
export class ExposedModule {
  readonly #failure = Promise.withResolvers<never>();
  /** Rejects if the pool exits without having been replaced. */
  readonly failed: Promise<never> = this.#failure.promise;
  readonly #functions = new ChangingFunctions();
  #current: Version | undefined;

  constructor(
    readonly node: Node,
    readonly name: string,
    readonly url: URL,
    readonly options: ExposePoolOptions,
  ) {
    this.failed.catch(() => {});
  }

  /** The names of its functions. */
  get names(): string[] {
    return [...this.#functions.keys()];
  }

  /** Loads the module on a new pool, which takes all later calls. If that fails, nothing changes. */
  async load(): Promise<void> {
    const { node } = this;
    const { pid, names, lending } = await startFunctionPool(node, this.name, this.url, this.options)
      .catch(
        (cause) => {
          throw new Error(whyNotLoaded(cause), { cause });
        },
      );
    const old = this.#current;
    const version = this.#current = { pool: pid, lending, calls: 0 };
    this.#functions.clear();
    for (const name of names) {
      const fun = atom(name);
      this.#functions.set(name, {
        run: (args) => this.#keepUntil(version, applyOnPool(pid, fun, args)),
      });
    }
    if (old) this.#keepUntil(old, old.lending?.withdraw());
    else node.expose(this.name, this.#functions);
    lending?.publish();
    node.spawn(async (self) => {
      self.monitor(pid);
      const reason = formatTerm((await self.receive() as Tuple).elements[4]);
      if (version !== this.#current) return;
      this.#failure.reject(new Error(`Cannot go on serving: the pool exited with ${reason}`));
    });
  }

  async #keepUntil<T>(version: Version, work: T): Promise<Awaited<T>> {
    version.calls++;
    try {
      return await work;
    } finally {
      version.calls--;
      this.#stopIfDone(version);
    }
  }

  #stopIfDone(version: Version): void {
    if (version === this.#current || version.calls > 0) return;
    this.node.spawn((self) => self.exit(version.pool, ATOMS.kill));
  }
}

/** The module's own error, if the reason is `{{js_error, Name, Message}, Stack}`. */
function whyNotLoaded(error: unknown): string {
  const [thrown] = elementsOf((error as { reason?: Term }).reason);
  const [tag, , message] = elementsOf(thrown);
  return tag === atom("js_error") ? textOf(message as Uint8Array)! : messageOf(error);
}
