// Counters with names, in shared memory, so that any isolate adds to them without a message, and
// the counts outlast a group that dies and can be read while it is blocked.
//
// Rows are only ever added. Two isolates that add the same name at once each get a row, so a reader
// must sum the rows of one name.

/** The most UTF-16 units that are kept of a name, which is what the longest atom can take. */
const NAME_UNITS = 510;
const OVERFLOW = 0;
const OVERFLOW_NAME = "(other)";

/** How large a table is. */
export interface TableShape {
  readonly rows: number;
  /** How many names a row has. */
  readonly names: number;
  /** How many counters a row has. */
  readonly fields: number;
}

/** The tables that a node has. */
export const COUNTER_TABLES = {
  pools: { rows: 256, names: 1, fields: 32 },
  supervisors: { rows: 1024, names: 2, fields: 1 },
  groups: { rows: 256, names: 1, fields: 1 },
} as const satisfies Record<string, TableShape>;

/** One isolate's view of a node's tables. */
export type Counters = Record<keyof typeof COUNTER_TABLES, CounterTable>;

// A table has its counts, then the number of rows in use and a mark for each whose names are
// written, then the names, each after its length.
function bytesOf({ rows, names, fields }: TableShape): number {
  return Math.ceil((rows * fields * 8 + rows * 4 + rows * names * (NAME_UNITS + 1) * 2) / 8) * 8;
}

/** The bytes of a node's tables. */
export const COUNTERS_BYTES: number = Object.values(COUNTER_TABLES)
  .reduce((bytes, shape) => bytes + bytesOf(shape), 0);

/** The tables that start at `offset`, a multiple of 8. */
export function countersAt(memory: SharedArrayBuffer, offset: number): Counters {
  const tables = Object.entries(COUNTER_TABLES).map(([name, shape]) => {
    const table = new CounterTable(shape, memory, offset);
    offset += bytesOf(shape);
    return [name, table];
  });
  return Object.fromEntries(tables);
}

/** Rows of counters. Once it is full, every new name gets the row that is called `(other)`. */
export class CounterTable {
  readonly #shape: TableShape;
  readonly #counts: BigInt64Array;
  // That of the overflow row, which needs no mark, counts the other rows.
  readonly #marks: Int32Array;
  readonly #text: Uint16Array;
  readonly #names = new Map<number, readonly string[]>();
  readonly #rows = new Map<string, number>();

  constructor(shape: TableShape, memory: SharedArrayBuffer, offset: number) {
    const { rows, names, fields } = this.#shape = shape;
    this.#counts = new BigInt64Array(memory, offset, rows * fields);
    this.#marks = new Int32Array(memory, offset += this.#counts.byteLength, rows);
    this.#text = new Uint16Array(memory, offset + rows * 4, rows * names * (NAME_UNITS + 1));
  }

  get #used(): number {
    return Math.min(Atomics.load(this.#marks, OVERFLOW) + 1, this.#shape.rows);
  }

  /** The row of these names, which is added if there is none. */
  rowOf(...given: string[]): number {
    const names = given.map((name) => name.slice(0, NAME_UNITS).toWellFormed());
    const key = JSON.stringify(names);
    if (!this.#rows.has(key)) this.#readNames();
    return this.#rows.get(key) ?? this.#addRow(names);
  }

  #addRow(names: string[]): number {
    const { rows } = this.#shape;
    const row = this.#used < rows ? Atomics.add(this.#marks, OVERFLOW, 1) + 1 : rows;
    if (row >= rows) return OVERFLOW;
    names.forEach((name, at) => {
      const text = this.#textOf(row, at);
      text[0] = name.length;
      for (let i = 0; i < name.length; i++) text[i + 1] = name.charCodeAt(i);
    });
    Atomics.store(this.#marks, row, 1);
    return row;
  }

  #textOf(row: number, at: number): Uint16Array {
    return this.#text.subarray((row * this.#shape.names + at) * (NAME_UNITS + 1));
  }

  #readNames(): void {
    for (let row = this.#used - 1; this.#names.size < this.#used - 1 && row > OVERFLOW; row--) {
      if (this.#names.has(row) || Atomics.load(this.#marks, row) === 0) continue;
      const names = Array.from({ length: this.#shape.names }, (_, at) => {
        const text = this.#textOf(row, at);
        return String.fromCharCode(...text.subarray(1, text[0] + 1));
      });
      this.#names.set(row, names);
      this.#rows.set(JSON.stringify(names), row);
    }
  }

  /** The names of a row that `rowOf` has given in any isolate. */
  namesOf(row: number): readonly string[] {
    this.#readNames();
    return this.#names.get(row) ?? Array(this.#shape.names).fill(OVERFLOW_NAME);
  }

  /** Adds a whole number to a counter. */
  add(row: number, field = 0, amount = 1): void {
    Atomics.add(this.#counts, row * this.#shape.fields + field, BigInt(amount));
  }

  /** The rows that are in use. */
  read(): { names: readonly string[]; counts: number[] }[] {
    const { rows, fields } = this.#shape;
    this.#readNames();
    const used = [...this.#names.keys(), ...this.#used === rows ? [OVERFLOW] : []];
    return used.map((row) => ({
      names: this.namesOf(row),
      counts: Array.from(
        { length: fields },
        (_, field) => Number(Atomics.load(this.#counts, row * fields + field)),
      ),
    }));
  }
}
