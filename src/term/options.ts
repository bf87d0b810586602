/** Refuses options that are no object, or that have a name other than those known. */
export function checkOnly(action: string, options: object, ...known: string[]): void {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`Cannot ${action}: the options are ${String(options)}, not an object`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const list = known.map((name) => `"${name}"`).join(", ").replace(/, (?!.*, )/, " and ");
  const names = `${known.length > 1 ? "ones are" : "one is"} ${list}`;
  throw new TypeError(`Cannot ${action}: unknown option "${unknown}"; the only ${names}`);
}

/** The option `versioned` of a `TermReader` or a `TermWriter`. */
export function isVersioned(what: string, { versioned = true }: { versioned?: boolean }): boolean {
  if (typeof versioned === "boolean") return versioned;
  throw new TypeError(`Cannot make a ${what}: versioned is ${versioned}, not a boolean`);
}
