// Kept beside the errors, since a field would be public.
const problems = new WeakMap<Error, string>();

/** What an error says is wrong, without the place. */
export function problemOf(error: ParseError | EncodeError | DecodeError): string {
  return problems.get(error)!;
}

/** Text is not an Erlang term or pattern. */
export class ParseError extends Error {
  /** Always `"ParseError"`. */
  override name = "ParseError";
  /** The line of the fault, from 1. */
  readonly line: number;
  /** The column of the fault, in code points from 1. */
  readonly column: number;

  /** Makes the error for a fault at this place. */
  constructor(problem: string, line: number, column: number) {
    super(`Cannot parse line ${line}, column ${column}: ${problem}`);
    this.line = line;
    this.column = column;
    problems.set(this, problem);
  }
}

/** A value has no form as an Erlang term. */
export class EncodeError extends Error {
  /** Always `"EncodeError"`. */
  override name = "EncodeError";
  /** Where in the value the fault lies, such as `value.rows[3].elements[0]`. */
  readonly path: string;

  /** Makes the error for a fault at `path`. */
  constructor(problem: string, path: string) {
    super(`Cannot encode ${path}: ${problem}`);
    this.path = path;
    problems.set(this, problem);
  }
}

/** Bytes are not a term in the external term format. */
export class DecodeError extends Error {
  /** Always `"DecodeError"`. */
  override name = "DecodeError";
  /** Where the fault lies, in bytes from the start of the input. */
  readonly offset: number;

  /** Makes the error for a fault at `offset`. */
  constructor(problem: string, offset: number, options?: ErrorOptions) {
    super(`Cannot decode the term at byte ${offset}: ${problem}`, options);
    this.offset = offset;
    problems.set(this, problem);
  }
}
