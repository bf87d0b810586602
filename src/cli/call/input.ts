// What a call is made of: the text after -a, and the source on standard input.

import { Buffer } from "node:buffer";
import process from "node:process";
import { messageOf } from "../../base/values.ts";
import { ParseError, problemOf } from "../../term/errors.ts";
import { parseTerm } from "../../term/parse/parse.ts";
import type { Term } from "../../term/value/classes.ts";
import { CallFailure } from "./flags.ts";

/** Splits `Mod [Fun [Args]]`. */
export function splitApply(text: string): { module: string; fun: string; args: string } {
  const [, module, fun, args] = /^\s*(\S*)\s*(\S*)\s*(.*)$/s.exec(text)!;
  if (!module) throw new CallFailure(1, "erl_call: wrong format of apply string (1)");
  return { module, fun: fun || "start", args: args || "[]" };
}

const TOKEN = /\$\\?.|"[^"]*"|'[^']*'|\bfun\s+(?=[a-z'])|(?<![\w@#.])[a-z][\w@]*|\b\d+\.(?!\d)/gs;

/**
 * Reads the arguments of -a. As for erl_call, each byte between quotes stands for itself, a reserved
 * word is an atom, and `1.` is a float. The rest is Erlang's syntax for literals.
 */
export function parseArguments(text: string): Term {
  const erlang = text.replace(TOKEN, (token) => {
    const [first] = token;
    if (first === '"' || first === "'") {
      const bytes = Buffer.from(token.slice(1, -1)).toString("latin1");
      const escape = (c: string): string => `\\x{${c.charCodeAt(0).toString(16)}}`;
      return first + bytes.replace(/[^ -[\]-~]/g, escape) + first;
    }
    if (/^\d/.test(token)) return `${token}0`;
    return /^[a-z][\w@]*$/.test(token) ? `'${token}'` : token;
  });
  try {
    return parseTerm(erlang);
  } catch (error) {
    // The error's line and column are those of the rewritten text.
    const why = error instanceof ParseError ? problemOf(error) : messageOf(error);
    throw new CallFailure(255, `erl_call: Failed to parse arguments,\n${why}\nArguments: ${text}`);
  }
}

/**
 * Source as Erlang's scanner takes it: no byte-order mark, UTF-8 in place of UTF-16, and one newline
 * at the end. Other bytes stay, since a module may declare that it is Latin-1.
 */
export function normalizeSource(input: Uint8Array): Buffer {
  const refuse = (why: string): CallFailure =>
    new CallFailure(1, `erl_call: can't read stdin: ${why}. Save it as UTF-8`);
  const mark = input[0] << 8 | input[1];
  if (mark === 0xfffe || mark === 0xfeff) {
    const decoder = new TextDecoder(mark === 0xfffe ? "utf-16le" : "utf-16be", { fatal: true });
    try {
      input = Buffer.from(decoder.decode(input));
    } catch {
      throw refuse("it starts as UTF-16, but is not valid UTF-16");
    }
  }
  let text = Buffer.from(input).toString("latin1").replace(/^(\xef\xbb\xbf)+/, "");
  if (text.includes("\0")) throw refuse("it has NUL bytes, as UTF-32 and unmarked UTF-16 do");
  // Only a line feed ends a comment.
  if (!text.includes("\n")) text = text.replaceAll("\r", "\n");
  // erl_eval:eval_str/1 wants a blank after the full stop, and refuses a carriage return there.
  let end = text.length;
  while (end > 0 && text[end - 1] <= " ") end--;
  return Buffer.from(`${text.slice(0, end)}\n`, "latin1");
}

/** All of standard input, normalized. */
export async function readSource(): Promise<Buffer> {
  return normalizeSource(Buffer.concat(await Array.fromAsync(process.stdin)));
}

/** The name in a module's `-module` attribute, if that can be the name of a file. */
export function moduleNameOf(source: Buffer): string | undefined {
  const code = source.toString("latin1").replace(/%[^\n]*/g, "");
  const [, bare, quoted] = /-\s*module\s*\(\s*(?:([\w@]+)|'(\w[\w@.-]*)')\s*\)/.exec(code) ?? [];
  return bare ?? quoted;
}
