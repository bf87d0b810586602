// The two ways in which arguments and results cross: as JSON would carry them, or as exact terms.

import { signatureOf } from "../../process/rpc/typed.ts";
import { decodeWithin, type TermLimits } from "../../term/internal.ts";
import { encode, SchemaError, type Term } from "../../term/mod.ts";
import { Refusal } from "./errors.ts";
import type { Method } from "./exports.ts";
import { readJson } from "./json_reader.ts";
import { writeJson } from "./json_writer.ts";

/** One of those ways. */
export interface Data {
  /** The arguments that an encoded list stands for. */
  read(bytes: Uint8Array, limits: TermLimits): unknown[];
  /** Calls a function, through its schemas if it has any from `typed`. */
  apply(method: Method, args: unknown[]): unknown;
  /** Encodes a result. */
  write(value: unknown): Uint8Array;
}

function schemasOf({ fun }: Method, args: unknown[]): ReturnType<typeof signatureOf> {
  const signature = signatureOf(fun);
  if (signature === undefined || signature.args.length === args.length) return signature;
  const message = `The function takes ${signature.args.length} arguments, not ${args.length}`;
  throw new Refusal("TypeError", "no_function", message);
}

/** A schema's own error shows the value, and an argument must reach no log. */
function converted(index: number, convert: () => unknown): unknown {
  try {
    return convert();
  } catch (error) {
    if (!(error instanceof SchemaError)) throw error;
    const message = `Argument ${index + 1} does not fit the function's schema, at ${error.path}`;
    throw new Refusal("SchemaError", "bad_argument", message);
  }
}

/** `data: :json`. The arguments are JavaScript's values already, so schemas only check them. */
export const JSON_DATA: Data = {
  read: (bytes, limits) => readJson(bytes, limits) as unknown[],
  apply(method, args): unknown {
    schemasOf(method, args)?.args.forEach((schema, index) =>
      converted(index, () => schema.toTerm(args[index]))
    );
    return Reflect.apply(method.fun, method.holder, args);
  },
  write: writeJson,
};

/** `data: :terms`. */
export const TERM_DATA: Data = {
  read: (bytes, limits) => decodeWithin(bytes, limits) as Term[],
  apply(method, args): unknown {
    const call = (values: unknown[]): unknown => Reflect.apply(method.fun, method.holder, values);
    const signature = schemasOf(method, args);
    if (signature === undefined) return call(args);
    const values = signature.args.map((schema, index) =>
      converted(index, () => schema.fromTerm(args[index] as Term))
    );
    const { result } = signature;
    return Promise.resolve(call(values)).then((value) => result ? result.toTerm(value) : value);
  },
  write: (value) => encode(value),
};
