// What the tests use of Deno's globals, for Node.js and Bun. build.ts imports these into each test
// file by name. Nothing is put on `globalThis`, so the package cannot lean on them.

import { spawn } from "node:child_process";
import * as fs from "node:fs";
import net from "node:net";
import { constants, hostname, tmpdir } from "node:os";
import process from "node:process";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { inspect } from "../../src/platform/inspect.ts";
import { connectTcp } from "../../src/platform/tcp.ts";
import { test } from "./runner.ts";

const STDIO = { piped: "pipe", null: "ignore", inherit: "inherit" };

/** A command of Deno's own runs on this runtime: `run FLAGS FILE ...` becomes `FILE ...`. */
function ownArguments(args) {
  const [what, ...rest] = args.slice(args.findIndex((word, i) => i > 0 && !word.startsWith("-")));
  if (args[0] === "eval") return [fileWith(what), ...rest];
  if (args[0] !== "run") throw new Error(`Only Deno has the command ${args[0]}`);
  if (what.startsWith("data:")) {
    return [fileWith(decodeURIComponent(what.replace(/^[^,]*,/, ""))), ...rest];
  }
  const gc = args.includes("--v8-flags=--expose-gc") ? ["--expose-gc"] : [];
  return [...gc, what.startsWith("file:") ? fileURLToPath(what) : what, ...rest];
}

function fileWith(code) {
  const path = `${import.meta.dirname}/eval_${crypto.randomUUID()}.js`;
  fs.writeFileSync(path, `import { Deno } from "./globals.js";${code}`);
  return path;
}

class Command {
  constructor(readonly program, readonly options = {}) {}

  spawn(defaults = {}) {
    const { args = [], env, clearEnv, cwd, signal, ...pipes } = { ...defaults, ...this.options };
    const words = this.program === process.execPath ? ownArguments(args) : args;
    const child = spawn(this.program, words, {
      cwd,
      signal,
      env: { ...!clearEnv && process.env, ...env },
      stdio: ["stdin", "stdout", "stderr"].map((name) => STDIO[pipes[name] ?? "inherit"]),
    });
    child.on("error", () => {});
    if (child.pid === undefined) throw new Error(`Cannot start ${this.program}`);
    const status = new Promise((resolve) =>
      child.on("exit", (code, signal) => {
        resolve({ success: code === 0, code: code ?? 128 + constants.signals[signal], signal });
      })
    );
    const [stdout, stderr] = [child.stdout, child.stderr].map((each) =>
      each && Readable.toWeb(each)
    );
    const bytesOf = async (stream) => new Uint8Array(await new Response(stream).arrayBuffer());
    return {
      pid: child.pid,
      stdin: child.stdin?.on("error", () => {}) && new WritableStream({
        write: (bytes) => promisify(child.stdin.write).call(child.stdin, bytes),
        close: () => void child.stdin.end(),
      }),
      stdout,
      stderr,
      status,
      kill: (signal) => child.kill(signal),
      async output() {
        const [out, errors] = await Promise.all([stdout, stderr].map(bytesOf));
        return { ...await status, stdout: out, stderr: errors };
      },
      [Symbol.asyncDispose]: () => (child.kill(), status),
    };
  }

  output() {
    return this.spawn({ stdin: "null", stdout: "piped", stderr: "piped" }).output();
  }
}

class AddrInUse extends Error {}

/** Only holds a port, for support/epmd.ts. Unlike a server of `node:net`, it does so at once. */
function listen({ hostname, port }) {
  try {
    const server = globalThis.Bun?.listen({ hostname, port, socket: { data() {} } });
    const handle = server ?? net._createServerHandle(hostname, port, net.isIP(hostname));
    if (!server && handle.listen(1) !== 0) throw (handle.close(), new Error("It cannot listen"));
    handle.unref();
    const close = () => server ? server.stop(true) : handle.close();
    return { close, [Symbol.dispose]: close };
  } catch (cause) {
    throw new AddrInUse(`Cannot hold port ${port}`, { cause });
  }
}

const infoOf = (info) => ({ ...info, isFile: info.isFile(), isDirectory: info.isDirectory() });

function writeFile(path, data, { append, mode } = {}) {
  fs.writeFileSync(path, data, { flag: append ? "a" : "w" });
  if (mode !== undefined) fs.chmodSync(path, mode);
}

const files = {
  readTextFile: (path) => fs.readFileSync(path, "utf8"),
  readFile: (path) => new Uint8Array(fs.readFileSync(path)),
  writeTextFile: writeFile,
  writeFile,
  makeTempDir: ({ prefix = "" } = {}) => fs.mkdtempSync(`${tmpdir()}/${prefix}`),
  makeTempFile: ({ suffix = "" } = {}) => `${tmpdir()}/beamlet_${crypto.randomUUID()}${suffix}`,
  remove: (path, options) => fs.rmSync(path, options),
  stat: (path) => infoOf(fs.statSync(path)),
  readDir: (path) => fs.readdirSync(path, { withFileTypes: true }).map(infoOf),
  mkdir: fs.mkdirSync,
  rename: fs.renameSync,
  chmod: fs.chmodSync,
  symlink: fs.symlinkSync,
  copyFile: fs.copyFileSync,
  realPath: fs.realpathSync,
};

export const Deno = {
  test,
  Command,
  inspect,
  hostname,
  listen,
  errors: { AddrInUse },
  pid: process.pid,
  build: { os: process.platform },
  args: process.argv.slice(2),
  execPath: () => process.execPath,
  exit: process.exit,
  get exitCode() {
    return process.exitCode ?? 0;
  },
  set exitCode(code) {
    process.exitCode = code;
  },
  kill: (pid, signal) => process.kill(pid, signal),
  addSignalListener: (signal, listener) => process.on(signal, listener),
  memoryUsage: process.memoryUsage,
  stdin: {
    readSync: (into) => fs.readSync(0, into),
    get readable() {
      return Readable.toWeb(process.stdin);
    },
  },
  env: {
    get: (name) => process.env[name],
    set: (name, value) => void (process.env[name] = value),
    delete: (name) => void delete process.env[name],
  },
  async connect(address) {
    const connection = await connectTcp(address, new AbortController().signal);
    return { ...connection, [Symbol.dispose]: connection.close };
  },
  ...Object.fromEntries(
    Object.entries(files).flatMap(([name, work]) => [
      [`${name}Sync`, work],
      [name, async (...args) => await work(...args)],
    ]),
  ),
};

/** Node.js 22 has none. */
export class AsyncDisposableStack {
  #deferred = [];

  defer(dispose) {
    this.#deferred.push(dispose);
  }

  use(resource) {
    const dispose = resource?.[Symbol.asyncDispose] ?? resource?.[Symbol.dispose];
    this.defer(() => dispose?.call(resource));
    return resource;
  }

  move() {
    const moved = new AsyncDisposableStack();
    moved.#deferred = this.#deferred.splice(0);
    return moved;
  }

  async disposeAsync() {
    while (this.#deferred.length > 0) await this.#deferred.pop()();
  }

  [Symbol.asyncDispose]() {
    return this.disposeAsync();
  }
}
