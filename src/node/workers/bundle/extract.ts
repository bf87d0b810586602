// Takes Beamlet's code out of a bundle of esbuild's, which `deno bundle` also makes. A module that is
// imported with `import()`, and each that it imports, has this form there:
//
//     var x_exports = {};
//     __export(x_exports, { f: () => f });
//     function f() {}
//     var a, init_x = __esm(() => { init_y(); a = f(); });
//
// Only declarations that run nothing are kept, the user's among them. So whatever else the bundle
// holds, and in whatever order, no more of it can run than the initialisers that are called.

import { isBuiltin } from "node:module";
import { outlineOf } from "./outline.ts";

/** What stands for the keyword in `import(` and `import.meta`. It is as long. */
export const IMPORT = "$mport";

// The arguments of `ownModule`.
const OWN_MODULE =
  /"(beamlet:\w+)",\s*import\.meta\.url,\s*\(\)\s*=>\s*Promise\.resolve\(\)\.then\(\(\)\s*=>\s*\(([\w$]+)\(\),\s*([\w$]+)\)\)/g;

// These are for the outline, in which brackets are empty.
const FUNCTION = /\b(?:async +)?function\b[ *]+[\w$]+ *\( *\) *\{ *\}/g;
const STATIC_IMPORT = /\bimport\b([\w$ ,*{}]+)\bfrom *(" *")/dg;
const VARIABLES = /\bvar (?:(?!\bvar\b)[^;])+/g;
const DECLARATOR = /(?:^var|,) *([\w$]+) *(?:= *([^,]*[^ ,]))?/dg;
const CALL = /(?<![\w$.])[\w$]+\( *\)/g;
const HARMLESS = /^(\( *\)|[\w$]+) *=>|^(Object|Reflect|Math)(\.\w+)+$/;
const MAKES_FUNCTION = /^\( *\) *=> *(\( *\) *=>|function\b[\w$ ]*\( *\) *\{ *\}$)/;
const ONE_CALL = /^([\w$]+)\( *\)$/;

// These are for the text.
const OF_FUNCTION =
  /^[\w$]+\(\s*(\{\s*(async\s*)?"[^"]*"\(|(async\s*)?(\([\w$,\s]*\)|[\w$]+)\s*=>)/;
// Bun's bundler has another `__export`, and moves constants out of the initialisers.
const ESBUILD_EXPORT = /\{\s*get:\s*[\w$]+\[[\w$]+\],\s*enumerable:\s*(true|!0)\s*\}/;
const OF_EXPORTS = /^([\w$]+)\(([\w$]+),\s*\{/;

/** Beamlet's code, as the body of an async function that has `IMPORT`. */
export interface Extract {
  readonly declarations: string;
  /** The text of a `Loader` for each module's name. */
  readonly loaders: ReadonlyMap<string, string>;
}

/** Gives nothing for a bundle of another form. `resolve` is for packages that were left outside it. */
export function extract(
  bundle: string,
  resolve: (specifier: string) => string,
): Extract | undefined {
  const own = [...bundle.matchAll(OWN_MODULE)];
  const outline = own.length > 0 ? outlineOf(bundle, own.at(-1)!.index) : undefined;
  if (outline === undefined) return undefined;
  const { top, imports } = outline;
  const text = [-IMPORT.length, ...imports]
    .map((at, i) => bundle.slice(at + IMPORT.length, imports[i] ?? top.length)).join(IMPORT);
  const textOf = ({ index, 0: found }: RegExpExecArray): string =>
    text.slice(index, index + found.length);

  const variables = variablesIn(top, text);
  const calls = [...top.matchAll(CALL)].flatMap((call) => {
    const found = OF_EXPORTS.exec(textOf(call));
    return found && variables.get(found[2]) === "{}" ? [found] : [];
  });
  const exporter = calls.find(([, , exports]) => exports === own[0][3])?.[1];
  const loaders = new Map<string, string>();
  for (const [, name, init, exports] of own) {
    if (loaders.has(name) || !variables.get(init)?.includes(`"${name}"`)) return undefined;
    loaders.set(name, `async () => (${init}(), ${exports})`);
  }
  if (!exporter || !ESBUILD_EXPORT.test(variables.get(exporter) ?? "")) return undefined;
  const declarations = [
    ...importsIn(top, text, resolve),
    ...[...top.matchAll(FUNCTION)].map(textOf),
    // The brackets make a syntax error of a statement that followed with no semicolon.
    ...[...variables].map(([name, value]) => `var ${name}${value && ` = (${value})`};`),
    ...calls.filter(([, callee]) => callee === exporter).map(({ input }) => `${input};`),
  ];
  return { declarations: declarations.join("\n"), loaders };
}

/** The variables of the top level whose values run no code, each with the text of its value, if any. */
function variablesIn(top: string, text: string): Map<string, string> {
  const variables = new Map<string, string>();
  // Such as `__esm` and `__commonJS`.
  const wrappers = new Set<string | undefined>();
  for (const { index, 0: statement } of top.matchAll(VARIABLES)) {
    for (const { 1: name, 2: shape = "", indices } of statement.matchAll(DECLARATOR)) {
      const [start, end] = indices![2] ?? [0, 0];
      const value = text.slice(index + start, index + end);
      if (MAKES_FUNCTION.test(shape)) wrappers.add(name);
      const isLazy = wrappers.has(ONE_CALL.exec(shape)?.[1]) && OF_FUNCTION.test(value);
      if (isLazy || ["", "{}"].includes(value) || HARMLESS.test(shape)) variables.set(name, value);
    }
  }
  return variables;
}

/** The imports of what Beamlet may need, as statements. Any other would run a module of the user's. */
function* importsIn(
  top: string,
  text: string,
  resolve: (specifier: string) => string,
): Generator<string> {
  for (const { indices } of top.matchAll(STATIC_IMPORT)) {
    const [, clause, quoted] = indices!.map((range) => text.slice(...range!));
    const specifier = quoted.slice(1, -1);
    const isTracing = /^(npm:\/?)?@opentelemetry\/api(@|$)/.test(specifier);
    if (!isTracing && !isBuiltin(specifier)) continue;
    const url = isTracing ? resolve(specifier) : specifier.replace(/^(node:)?/, "node:");
    const patterns = clause.match(/\{[^}]*\}|\*\s*as\s+[\w$]+|[\w$]+/g)!.map((part) =>
      /^[{*]/.test(part)
        ? part.replace(/^\*\s*as/, "").replace(/\s+as\s+/g, ": ")
        : `{ default: ${part} }`
    );
    for (const each of patterns) yield `var ${each} = await ${IMPORT}(${JSON.stringify(url)});`;
  }
}
