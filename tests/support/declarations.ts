// The types of exported symbols, as TypeScript writes them in a declaration file.

import ts from "npm:typescript@5";

const printer = ts.createPrinter({ removeComments: true });
const files = new Map<string, ts.SourceFile>();

function declarationFile(url: string): ts.SourceFile {
  if (!files.has(url)) {
    const { outputText } = ts.transpileDeclaration(Deno.readTextFileSync(new URL(url)), {
      compilerOptions: { stripInternal: true, target: ts.ScriptTarget.ESNext },
    });
    files.set(url, ts.createSourceFile("types.d.ts", outputText, ts.ScriptTarget.ESNext, true));
  }
  return files.get(url);
}

function nameOf(statement): string | undefined {
  return (statement.declarationList?.declarations[0] ?? statement).name?.text;
}

function isPromised(member): boolean {
  return member.name?.text !== "#private" &&
    !ts.getJSDocTags(member).some(({ tagName }) => tagName.text === "ignore");
}

function print(statement, file: ts.SourceFile): string {
  if (statement.members) statement.members = statement.members.filter(isPromised);
  const text = printer.printNode(ts.EmitHint.Unspecified, statement, file);
  return text.replace(/^(export )?(declare )?/, "");
}

/** The declarations of symbols from `deno doc --json`, by name, wherever their files lie. */
export function declarationsOf(symbols): string {
  const texts = new Map<string, string>();
  for (const { name, declarations: [{ location, kind, declarationKind }] } of symbols) {
    if (declarationKind !== "export" || kind === "namespace") continue;
    const file = declarationFile(location.filename);
    const found = file.statements.filter((statement) => nameOf(statement) === name);
    if (found.length === 0) throw new Error(`Cannot find ${name} in ${location.filename}`);
    texts.set(name, found.map((statement) => print(statement, file)).join("\n"));
  }
  return [...texts.keys()].sort().map((name) => `${texts.get(name)}\n`).join("");
}
