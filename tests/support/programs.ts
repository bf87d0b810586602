// Finds the Erlang programs that the tests run, and says what to install when one is missing.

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

/** The words that start `erl`: those of BEAMLET_ERL when it is set, such as a chroot prefix. */
export function erlCommand(): string[] {
  const [program, ...words] = (Deno.env.get("BEAMLET_ERL")?.trim() || "erl").split(/ +/);
  return [findProgram(program, "erlang-base"), ...words];
}

/** The path of the real `erl_call`, which some installations keep only beside the real `erl`. */
export function erlCallPath(): string {
  const erl = Deno.realPathSync(findProgram("erl", "erlang-base"));
  return findProgram("erl_call", "erlang-base", [erl.slice(0, erl.lastIndexOf("/"))]);
}
