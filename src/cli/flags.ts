// Reads arguments. No error here shows a stray word, since it may be a misplaced cookie.

import { parseArgs } from "node:util";
import { messageOf } from "../base/values.ts";
import { type NodeName, parseNodeName } from "../protocol/node_name.ts";
import { UsageError } from "./command.ts";

type Options = Record<string, { type: "string" | "boolean" }>;

/** The flags that were given, by their names without dashes in front. */
export type Flags<T extends Options> = {
  [Name in keyof T]?: T[Name]["type"] extends "string" ? string : boolean;
};

/** Reads `--long` flags and exactly one operand, which the help calls `label`. */
export function readArguments<T extends Options>(
  args: string[],
  options: T,
  label: string,
): { flags: Flags<T>; operand: string } {
  let parsed;
  try {
    parsed = parseArgs({ args, options: options as Options, allowPositionals: true });
  } catch (error) {
    const why = messageOf(error).replace(/\. To specify a positional.*/s, "");
    throw new UsageError(`Cannot read the arguments: ${why}`);
  }
  const { values, positionals } = parsed;
  if (positionals.length !== 1) {
    throw new UsageError(`Cannot read the arguments: give one ${label}, not ${positionals.length}`);
  }
  return { flags: values as Flags<T>, operand: positionals[0] };
}

/** The value of a flag that takes a whole number from 1 to `most`, if it was given. */
export function wholeNumber(
  flag: string,
  text: string | undefined,
  most: number,
): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  const wanted = `a whole number from 1 to ${most}`;
  throw new UsageError(`Cannot use ${flag}: it is ${JSON.stringify(text)}, and must be ${wanted}`);
}

/** Splits an argument that must be a node's full name. */
export function nodeName(text: string): NodeName {
  try {
    return parseNodeName(text);
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}
