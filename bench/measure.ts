// How every figure is taken and printed.

const ROUNDS = 5;
const ROUND_MS = 200;

/** Does a batch of checked work, and returns how many operations that was. */
export type Batch = () => number | Promise<number>;

/** Runs for one round, and gives operations a second. */
export type Contender = () => Promise<number>;

/** A contender that repeats a batch in this isolate. */
export function repeat(batch: Batch): Contender {
  return async () => {
    const start = performance.now();
    let done = 0;
    do done += await batch(); while (performance.now() - start < ROUND_MS);
    return done * 1000 / (performance.now() - start);
  };
}

/** The median rate of each contender. Rounds alternate, so that drift hits all alike. */
export async function race(...contenders: Contender[]): Promise<number[]> {
  const rates = contenders.map((): number[] => []);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [i, contender] of contenders.entries()) {
      const rate = await contender();
      if (round > 0) rates[i].push(rate);
    }
  }
  return rates.map((each) => percentile(each, 50));
}

/** The value that `percent` of the samples do not exceed. */
export function percentile(samples: number[], percent: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil(samples.length * percent / 100) - 1];
}

/** Fails the benchmark, since a wrong answer is not worth timing. */
export function check(holds: boolean, what: string): void {
  if (!holds) throw new Error(`Wrong answer: ${what}`);
}

/** A number with three or more significant digits. */
export function figure(value: number): string {
  return Math.abs(value) >= 100 ? Math.round(value).toLocaleString("en") : value.toPrecision(3);
}

/** A rate, and its ratio to a peer's. */
export function beside(rate: number, peer: number): string {
  return `${figure(rate)} (${(rate / peer).toFixed(2)}x)`;
}

/** Prints a Markdown table, whose first row is the header. */
export function printTable(title: string, rows: string[][]): void {
  const widths = rows[0].map((_, i) => Math.max(3, ...rows.map((row) => row[i].length)));
  const line = (row: string[]): string =>
    `| ${
      row.map((cell, i) => i ? cell.padStart(widths[i]) : cell.padEnd(widths[i])).join(" | ")
    } |`;
  const rule = widths.map((width, i) => i ? `${"-".repeat(width - 1)}:` : "-".repeat(width));
  console.log([`\n${title}\n`, ...[rows[0], rule, ...rows.slice(1)].map(line)].join("\n"));
}
