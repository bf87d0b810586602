// The file of `sys:log_to_file`. Any peer can send that request, and one that could overwrite any file
// could replace the program's code. So the file must lie in the folder that the node has set aside.

import { closeSync, constants, openSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { offAbort, onAbort } from "../../base/abort.ts";
import { isGranted } from "../../platform/permissions.ts";
import { debugFolderOf } from "../../process/internal.ts";
import type { Process } from "../../process/types.ts";
import { toAtom } from "../../term/internal.ts";
import { chardataToText, type Term } from "../../term/mod.ts";

const { O_WRONLY, O_CREAT, O_TRUNC, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = constants;
// A symbolic link could lead out of the folder, and opening a named pipe would block the isolate.
const FLAGS = O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_NONBLOCK;

/** An open file, which is closed when its process exits. */
export class LogFile {
  readonly #self: Process;
  #descriptor: number | undefined;

  /** Creates or empties the file, or throws an error that says why not. */
  constructor(self: Process, readonly name: Term) {
    this.#self = self;
    self.signal.throwIfAborted();
    const folder = debugFolderOf(self);
    if (folder === undefined) throw new Error("the node was started without debugFolder");
    const path = resolve(folder, toAtom(name)?.name ?? chardataToText(name));
    if (dirname(path) !== resolve(folder)) throw new Error(`it is not a file in ${folder}`);
    // Asking first keeps a peer from raising a prompt, which would stop the program.
    if (!isGranted({ name: "write", path })) throw new Error(`add --allow-write=${folder}`);
    this.#descriptor = openSync(path, FLAGS, 0o600);
    onAbort(self.signal, this);
  }

  /** Appends text, unless the file is closed. */
  write(text: string): void {
    if (this.#descriptor !== undefined) writeFileSync(this.#descriptor, text);
  }

  /** Closes the file. It never throws. */
  close(): void {
    const descriptor = this.#descriptor;
    if (descriptor === undefined) return;
    this.#descriptor = undefined;
    offAbort(this.#self.signal, this);
    try {
      closeSync(descriptor);
    } catch {
      // The descriptor is released even then, and a trace is not worth its server's life.
    }
  }

  /** Hears of the exit of the process. */
  handleEvent(): void {
    this.close();
  }
}
