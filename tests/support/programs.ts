// Finds the Erlang programs that the tests run, and says what to install when one is missing.

import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

function isFile(path: string): boolean {
  try {
    return Deno.statSync(path).isFile;
  } catch {
    return false;
  }
}

/** The path of a program on the PATH or in `elsewhere`. Throws, naming `aptPackage`, without it. */
export function findProgram(program: string, aptPackage: string, elsewhere: string[] = []): string {
  const folders = [...(Deno.env.get("PATH") ?? "").split(":"), ...elsewhere];
  const candidates = program.includes("/") ? [program] : folders.map((f) => `${f}/${program}`);
  const path = candidates.find(isFile);
  if (path) return path;
  throw new Error(
    `Cannot find ${program}: install it (on Debian, "apt-get install ${aptPackage}"), ` +
      `or run the tests with "deno task test"`,
  );
}

let erlInterfaceFolder: string | undefined;

/** The folder of `erl_interface`: BEAMLET_ERL_INTERFACE, or else that of the `erl` on the PATH. */
function erlInterface(): string {
  const where = "io:put_chars(code:lib_dir(erl_interface)), halt().";
  return erlInterfaceFolder ??= Deno.env.get("BEAMLET_ERL_INTERFACE") ??
    execFileSync(findProgram("erl", "erlang-base"), ["-noinput", "-eval", where]).toString();
}

/** Compiles `fixtures/echo_node.c`, a C node on the real libei, to the file `program`. */
export function compileEchoNode(program: string): void {
  const ei = erlInterface();
  const source = fileURLToPath(new URL("../fixtures/echo_node.c", import.meta.url));
  const flags = [`-I${ei}/include`, `-L${ei}/lib`, "-lei", "-lpthread"];
  execFileSync(findProgram("gcc", "gcc libc6-dev"), [source, "-o", program, ...flags]);
}

/** The path of the real `erl_call`, which some installations keep off the PATH. */
export function erlCallPath(): string {
  return findProgram("erl_call", "erlang-base", [`${erlInterface()}/../../bin`]);
}
