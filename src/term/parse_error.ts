/** Text is not an Erlang term or pattern. */
export class ParseError extends Error {
  /** The name of this class. */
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
  }
}
