// The embedded EPMD's table of names, and its answer to each request. It touches no socket.

import { Buffer } from "node:buffer";
import { randomInt } from "node:crypto";
import { textOf } from "../term/internal.ts";
import { isAliveName, Tag, uintAt, uintBytes } from "./wire.ts";

/** The longest request: an ALIVE2 whose name and extra field each take 1020 bytes. */
export const MAX_REQUEST_SIZE: number = 13 + 2 * 1020;

// 0 is reserved, and 1 to 3 belong to nodes older than version 6.
const FIRST_CREATION = 4;
const LAST_CREATION = 0xffff_ffff;
const REFUSED_CREATION = 99;
const NAME_OFFSET = 11;

/** The connection that a request came on. */
export interface Client {
  /** Whether it comes from this machine. */
  readonly local: boolean;
  /** Stands for the file descriptor that DUMP shows. */
  readonly id: number;
  close(): void;
}

/** What to send, and what follows: close the connection, hold it open, or stop the server. */
export interface Answer {
  reply: Uint8Array;
  next: "close" | "hold" | "kill";
}

interface Entry {
  client: Client;
  port: number;
  /** The body of its ALIVE2, which is also the body of the reply to PORT2. */
  description: Uint8Array;
}

/** The registered nodes. */
export class Registry {
  #entries = new Map<string, Entry>();
  #names = new Map<Client, string>();
  // A random start keeps a node's incarnations apart even when EPMD restarts with it.
  #creation = randomInt(FIRST_CREATION, LAST_CREATION);
  #port: number;
  #relaxed: boolean;

  constructor(port: number, relaxed: boolean) {
    this.#port = port;
    this.#relaxed = relaxed;
  }

  /** Carries out a request. As in `epmd`, one that is malformed or not allowed gets no reply. */
  answer(request: Uint8Array, client: Client): Answer {
    const tag = request[0];
    if (tag === Tag.PORT2) return this.#lookUp(request.subarray(1));
    if (tag === Tag.NAMES) {
      return this.#list((name, { port }) => `name ${name} at port ${port}\n`);
    }
    if (!client.local) return closeWith();
    if (tag === Tag.ALIVE2) return this.#register(request, client);
    if (tag === Tag.STOP && this.#relaxed) return this.#stop(request.subarray(1));
    if (tag === Tag.DUMP) {
      return this.#list((name, { port, client }) =>
        `active name     <${name}> at port ${port}, fd = ${client.id}\n`
      );
    }
    if (tag === Tag.KILL) {
      if (this.#entries.size > 0 && !this.#relaxed) return closeWith("NO");
      return { ...closeWith("OK"), next: "kill" };
    }
    return closeWith();
  }

  /** Frees the name that a client holds, if any. */
  release(client: Client): void {
    const name = this.#names.get(client);
    if (name === undefined) return;
    this.#names.delete(client);
    this.#entries.delete(name);
  }

  #register(request: Uint8Array, client: Client): Answer {
    const nameEnd = NAME_OFFSET + uintAt(request, NAME_OFFSET - 2, 2);
    if (request.length < nameEnd + 2) return closeWith();
    const end = nameEnd + 2 + uintAt(request, nameEnd, 2);
    if (request.length < end) return closeWith();

    const modern = uintAt(request, 5, 2) >= 6;
    const reply = (result: number, creation: number): Uint8Array =>
      modern
        ? Uint8Array.of(Tag.ALIVE2_X_RESP, result, ...uintBytes(creation, 4))
        : Uint8Array.of(Tag.ALIVE2_RESP, result, ...uintBytes(creation, 2));
    const name = decodeName(request.subarray(NAME_OFFSET, nameEnd));
    if (name === undefined || this.#entries.has(name)) return closeWith(reply(1, REFUSED_CREATION));

    const description = request.slice(1, end);
    this.#entries.set(name, { client, port: uintAt(request, 1, 2), description });
    this.#names.set(client, name);
    this.#creation = this.#creation === LAST_CREATION ? FIRST_CREATION : this.#creation + 1;
    return { reply: reply(0, modern ? this.#creation : this.#creation % 3 + 1), next: "hold" };
  }

  #find(nameBytes: Uint8Array): Entry | undefined {
    const name = decodeName(nameBytes);
    return name === undefined ? undefined : this.#entries.get(name);
  }

  #lookUp(name: Uint8Array): Answer {
    const entry = this.#find(name);
    if (!entry) return closeWith([Tag.PORT2_RESP, 1]);
    return closeWith([Tag.PORT2_RESP, 0], entry.description);
  }

  #list(line: (name: string, entry: Entry) => string): Answer {
    const lines = [...this.#entries].map(([name, entry]) => line(name, entry));
    return closeWith(uintBytes(this.#port, 4), lines.join(""));
  }

  #stop(name: Uint8Array): Answer {
    // `epmd -stop` may end the name with a NUL.
    const entry = this.#find(name.at(-1) === 0 ? name.subarray(0, -1) : name);
    if (!entry) return closeWith("NOEXIST");
    this.release(entry.client);
    entry.client.close();
    return closeWith("STOPPED");
  }
}

function closeWith(...parts: (string | number[] | Uint8Array)[]): Answer {
  return { reply: Buffer.concat(parts.map((part) => Buffer.from(part))), next: "close" };
}

function decodeName(bytes: Uint8Array): string | undefined {
  const name = textOf(bytes);
  return name !== undefined && isAliveName(name) ? name : undefined;
}
