// Why a member does not use its files.

/** Says, in its message, why a file is not used. */
export class Refusal extends Error {}

/** The refusal of files that no longer hold all that the member stored. */
export function damaged(what: string): Refusal {
  return new Refusal(
    `it is damaged (${what}). To bring the member back, call evictMember, only then delete the ` +
      `file with its -wal and -mark, start the member with "join", and call addMember`,
  );
}
