// Finds and loads the modules that `deno:call` names.

import { statSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { pathToFileURL } from "node:url";
import { type Callable, exposedOf, type Functions } from "../../process/rpc/functions.ts";
import { signatureOf } from "../../process/rpc/typed.ts";
import { Refusal } from "../service/errors.ts";
import { lookUp, whyMissing } from "../service/exports.ts";

const ENDINGS = [".ts", ".js", ".mts", ".mjs", ".tsx", ".jsx"];
// What a name may stand for, in order. Each round tries every folder of the path.
const ROUNDS = [
  ["", ...ENDINGS, "/mod.ts"],
  [".cts", ".cjs", "/mod.js", ...[...ENDINGS, ".cts", ".cjs"].map((ending) => `/index${ending}`)],
];

/** A module's exports. A missing module has none. */
export interface Loaded {
  exports?: object;
}

/** The functions of a module, for one way of passing arguments. */
export function functionsIn(module: string, { exports }: Loaded, plain: boolean): Callable {
  return {
    whyMissing: (name) => whyMissing(module, exports, name),
    get(name): ReturnType<Functions["get"]> {
      const method = exports && lookUp(exports, name);
      return method && exposedOf(method.holder, method.fun, plain);
    },
  };
}

/** The modules in some folders. */
export class Modules {
  readonly #path: string[];
  readonly #known = new Map<string, Loaded | Promise<Loaded>>();

  constructor(path: string[]) {
    this.#path = path;
  }

  /** A module, at once if it has been loaded. */
  get(name: string): Loaded | Promise<Loaded> {
    const known = this.#known.get(name);
    if (known) return known;
    const file = this.#find(name);
    if (file === undefined) return {};
    const loading = load(name, file);
    this.#known.set(name, loading);
    loading.then((loaded) => this.#known.set(name, loaded), () => this.#known.delete(name));
    return loading;
  }

  #find(name: string): string | undefined {
    if (isAbsolute(name) || name.split(/[\\/]/).includes("..")) {
      const message = `Cannot load ${name}: a module is named from within the option path`;
      throw new Refusal("TypeError", "no_module", message);
    }
    return ROUNDS.flatMap((endings) =>
      this.#path.flatMap((folder) => endings.map((ending) => join(folder, name + ending)))
    ).find(isFile);
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

async function load(name: string, file: string): Promise<Loaded> {
  const exports = await import(pathToFileURL(file).href);
  for (const [key, value] of Object.entries(exports)) {
    // `typed` gives its functions this name, and only its own copy of Beamlet knows their schemas.
    if (typeof value !== "function" || value.name !== "signed" || key === "signed") continue;
    if (signatureOf(value)) continue;
    const root = new URL("../../..", import.meta.url);
    throw new Error(
      `Cannot load ${name}: ${key} has schemas from another copy of Beamlet than ${root}; ` +
        "import that one, or give yours as the option beamlet",
    );
  }
  return { exports };
}
