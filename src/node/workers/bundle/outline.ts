// Reads JavaScript just far enough to tell its top level from what is nested.

const TOKEN =
  /\s+|(?:\/\/|^#!).*|\/\*[^]*?\*\/|"[^"\\]*(?:\\[^][^"\\]*)*"|'[^'\\]*(?:\\[^][^'\\]*)*'|[\w$\x80-\uffff]+|\+\+|--|\.\.\.|[^]/y;
const BLANK = /^(\s|\/[/*]|#!)/;
const REGEXP = /(?:\\.|\[(?:\\.|[^\]\\])*\]|[^/\\\n])+\//y;
const TEMPLATE = /[^`\\$]*(?:(?:\\[^]|\$(?!\{))[^`\\$]*)*(?:`|\$\{)/y;
const ENDS_VALUE = /^([\w$\x80-\uffff"'`)\]]|\+\+|--)/;
const BEFORE_VALUE =
  /^(await|case|delete|do|else|in|instanceof|new|of|return|throw|typeof|void|yield)$/;
const BEFORE_CONDITION = /^(for|if|while)$/;
const AFTER_IMPORT = /\(|\.meta\b/y;

/** The start of a program. */
export interface Outline {
  /** Its text, with spaces for comments and for all that is inside brackets or literals. */
  readonly top: string;
  /** Where the keyword is in each `import(` and `import.meta`. */
  readonly imports: number[];
}

/** Reads up to the first semicolon of the top level after `least`. Gives nothing if it has none. */
export function outlineOf(text: string, least: number): Outline | undefined {
  const imports: number[] = [];
  // For each open bracket, the token before it, or the `${` of a template.
  const open: string[] = [];
  let [top, previous, at] = ["", ";", 0];
  const take = (pattern: RegExp): string => {
    pattern.lastIndex = at;
    const found = pattern.exec(text)?.[0] ?? "";
    at += found.length;
    return found;
  };
  while (at < text.length) {
    const start = at;
    const wasNested = open.length > 0;
    let token = take(TOKEN);
    if (BLANK.test(token)) continue;
    let isCondition = false;
    if (token === "`" || (token === "}" && open.at(-1) === "${")) {
      if (token === "}") open.pop();
      token = take(TEMPLATE).endsWith("`") ? "`" : "{";
      if (token === "{") open.push("${");
    } else if (token === "/" && (!ENDS_VALUE.test(previous) || BEFORE_VALUE.test(previous))) {
      take(REGEXP);
      token = "`";
    } else if (token === "(" || token === "[" || token === "{") open.push(previous);
    else if (token === "]" || token === "}") open.pop();
    else if (token === ")") isCondition = BEFORE_CONDITION.test(open.pop() ?? "");
    else if (token === "import" && previous !== "." && take(AFTER_IMPORT)) {
      imports.push(start);
      at = start + token.length;
    }
    if (!wasNested || open.length === 0) {
      top += " ".repeat(start - top.length);
      top += /^["']/.test(token) ? `"${" ".repeat(token.length - 2)}"` : token;
      if (token === ";" && start > least) return { top, imports };
    }
    // A property is a value whatever it is called, and a statement follows a condition.
    previous = isCondition ? ";" : previous === "." && token !== "(" && token !== "[" ? "_" : token;
  }
}
