// The arguments of a child Deno, which finds modules as this program does and may do no more than it.

import { fileURLToPath } from "node:url";
import { isGranted } from "../permissions.ts";
import { childPermissions } from "./child_permissions.ts";

// Deno's flags that bear on how a module is found and loaded.
const WITH_VALUE = /^(-c|--(config|import-map|cert|conditions|location|node-modules-linker))$/;
const ALONE = new RegExp(
  "^--(no-(config|lock|npm|remote)|cached-only|frozen(-lockfile)?|lock|node-modules-dir|vendor|" +
    "sloppy-imports|unstable-[a-z-]+)$",
);

/** The arguments with which Deno runs `code`, an expression whose promise never resolves. */
export async function childArguments(
  { module, imports, warn }: { module: string; imports: string[]; warn(message: string): void },
  code: string,
  v8Flags: string[],
): Promise<string[]> {
  if (Deno.build.standalone) {
    // The executable is the program itself, whatever its arguments.
    throw new Error("Cannot start a child process from an executable of deno compile");
  }
  const words = await denoArguments();
  const files = [module, ...imports].filter(isFile).map((source) => fileURLToPath(source));
  const { flags, unsure } = childPermissions(words, [Deno.cwd(), ...files]);
  if (unsure.length > 0) {
    const why = words
      ? "Deno's command line does not give the whole of their lists"
      : "Deno's flags, --config too, cannot be read without ps in --allow-run";
    const kinds = unsure.join(", ");
    warn(`Child processes may have fewer permissions than this program (${kinds}): ${why}`);
  }
  if (v8Flags.length > 0) flags.push(`--v8-flags=${v8Flags.join(",")}`);
  const program = `data:text/javascript,${encodeURIComponent(`await ${code};`)}`;
  // Deno looks for deno.json and package.json from the main module's folder, so the child names a file
  // there, which need not exist: the preloaded module never finishes. The main module itself would
  // not do, since a child that imported it would find `import.meta.main` true.
  const entry = isFile(Deno.mainModule)
    ? [`--preload=${program}`, new URL("beamlet_child.js", Deno.mainModule).href]
    : [program];
  return ["run", "--no-prompt", ...flags, ...loadingFlags(words ?? []), ...entry];
}

function isFile(url: string): boolean {
  return url.startsWith("file:");
}

/** The arguments that Deno itself got, if the program's permissions let it find them out. */
async function denoArguments(): Promise<string[] | undefined> {
  try {
    // Deno guards /proc with more than the permission to read, and would prompt for the rest.
    const kinds = ["read", "write", "net", "env", "sys", "run", "ffi", "import"] as const;
    if (kinds.every((name) => isGranted({ name }))) {
      const words = (await Deno.readTextFile("/proc/self/cmdline")).split("\0");
      return words.slice(1, -1 - Deno.args.length);
    }
  } catch {
    // There is no /proc, or a deny flag keeps it closed.
  }
  if (!isGranted({ name: "run", command: "ps" })) return undefined;
  try {
    const args = ["-ww", "-o", "args=", "-p", String(Deno.pid)];
    const { success, stdout } = await new Deno.Command("ps", { args }).output();
    if (!success) return undefined;
    const wordsOf = (text: string): string[] => text.match(/\S+/g) ?? [];
    const words = wordsOf(new TextDecoder().decode(stdout));
    return words.slice(1, words.length - wordsOf(Deno.args.join(" ")).length);
  } catch {
    // There is no ps.
    return undefined;
  }
}

function loadingFlags(words: string[]): string[] {
  return words.flatMap((word, i) => {
    const [flag] = word.split("=");
    const next = words[i + 1] ?? "";
    const takesNext = WITH_VALUE.test(word) || (word === "--lock" && /\.(lock|json)$/.test(next));
    if (takesNext) return [word, next];
    return WITH_VALUE.test(flag) || ALONE.test(flag) ? [word] : [];
  });
}
