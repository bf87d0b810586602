// The permission flags of a child process. Deno says whether a thing is granted, but lists nothing.
// So the program's command line and some guesses name the candidates, and Deno is asked about each:
// a wrong or missing candidate can only give the child less.

import { dirname, resolve } from "node:path";
import { isGranted } from "../permissions.ts";

/** For each kind of permission, its short flag and the key that narrows its descriptor. */
const KINDS = {
  read: ["R", "path"],
  write: ["W", "path"],
  ffi: ["", "path"],
  net: ["N", "host"],
  import: ["I", "host"],
  env: ["E", "variable"],
  sys: ["S", "kind"],
  run: ["", "command"],
} as const;

type Kind = keyof typeof KINDS;

// What a program may import from until it has an --allow-import.
const IMPORT_HOSTS = [
  "deno.land:443",
  "jsr.io:443",
  "esm.sh:443",
  "raw.esm.sh:443",
  "cdn.jsdelivr.net:443",
  "raw.githubusercontent.com:443",
  "gist.githubusercontent.com:443",
];

/** What a child may do. */
export interface ChildPermissions {
  readonly flags: string[];
  /** The kinds of which the program may have more than the flags give. */
  readonly unsure: string[];
}

/**
 * Flags that grant no more than this program has. `words` are Deno's own arguments, if they are
 * known, and `paths` are files that the child will need.
 */
export function childPermissions(words: string[] | undefined, paths: string[]): ChildPermissions {
  // A permission set has lists of its own, in deno.json.
  const complete = words?.every((word) => !/^(-[A-Z]*P|--permission-set)/.test(word)) ?? false;
  const guesses: Partial<Record<Kind, string[]>> = { import: IMPORT_HOSTS };
  guesses.read = guesses.write = paths.flatMap(withAncestors);
  const flags: string[] = [];
  const unsure: string[] = [];
  for (const kind of Object.keys(KINDS) as Kind[]) {
    const listed = (flag: string): string[] => listOf(words ?? [], new RegExp(`^(?:${flag})=`));
    const [denied, ignored] = [listed(`--deny-${kind}`), listed(`--ignore-${kind}`)];
    const refused = [...denied, ...ignored];
    const known = complete && refused.every((item) => query(kind, item)?.state === "denied");
    // A grant with exceptions can be passed on only together with all of them.
    const passes = (item?: string): boolean => {
      const status = query(kind, item);
      return status?.state === "granted" && (!status.partial || (known && refused.length > 0));
    };
    const add = (verb: string, items: string[]): void => {
      const list = [...new Set(items)].map((item) => item.replaceAll(",", ",,"));
      if (list.length > 0) flags.push(`--${verb}-${kind}=${list.join(",")}`);
    };
    const withheld = kind === "import" ? IMPORT_HOSTS.filter((host) => !passes(host)) : [];
    add("deny", [...known ? denied : [], ...withheld]);
    if (known) add("ignore", ignored);
    if (passes()) {
      flags.push(`--allow-${kind}`);
      continue;
    }
    const [short] = KINDS[kind];
    const allowed = listed(short ? `--allow-${kind}|-[A-Z]*${short}` : `--allow-${kind}`);
    // Deno does not call a host or a prefix partial when a port or a name under it is denied.
    const candidates = known || KINDS[kind][1] === "path" ? allowed : [];
    const granted = [...candidates, ...guesses[kind] ?? []].filter((item) => passes(item));
    add("allow", granted);
    if (!known || isGranted({ name: kind }) || !allowed.every((item) => granted.includes(item))) {
      unsure.push(kind);
    }
  }
  return { flags, unsure };
}

/** The items of every flag that starts as `flag` does. Two commas stand for one. */
function listOf(words: string[], flag: RegExp): string[] {
  return words.filter((word) => flag.test(word))
    .flatMap((word) => word.replace(flag, "").match(/(?:,,|[^,])+/g) ?? [])
    .map((item) => item.replaceAll(",,", ","));
}

function query(name: Kind, item?: string): Deno.PermissionStatus | undefined {
  try {
    return Deno.permissions.querySync({ name, [KINDS[name][1]]: item });
  } catch {
    // The candidate is not a valid host, variable or kind.
    return undefined;
  }
}

function withAncestors(path: string): string[] {
  const full = resolve(path);
  return dirname(full) === full ? [full] : [full, ...withAncestors(dirname(full))];
}
