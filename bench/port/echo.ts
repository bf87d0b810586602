// The function that every contender of the port benchmark calls.

/** Gives back its argument. */
export function echo(value: unknown): unknown {
  return value;
}
