// Reads a scrape as a test needs it, and has the real promtool judge it.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";

/** The samples of a response, none of which may be there twice. */
export async function samplesOf(response: Response) {
  assert.equal(response.headers.get("content-type"), "text/plain; version=0.0.4; charset=utf-8");
  const text = await response.text();
  const all = text.split("\n").filter((line) => line.startsWith("beamlet_")).map((line) => {
    const [, series, name, value] = /^(beamlet_(\w+).*) (\S+)$/s.exec(line);
    const labels = Object.fromEntries(
      series.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g).map(([, label, escaped]) => [
        label,
        escaped.replace(/\\(.)/g, (_, char) => char === "n" ? "\n" : char),
      ]),
    );
    return { series, name, labels, value: Number(value.replace("Inf", "Infinity")) };
  });
  assert.equal(new Set(all.map(({ series }) => series)).size, all.length, text);
  const select = (name, labels = {}) =>
    all.filter((sample) =>
      sample.name === name &&
      Object.entries(labels).every(([label, value]) => sample.labels[label] === value)
    );
  return {
    text,
    all,
    select,
    /** The value of the one series that has these labels. */
    get(name, labels = {}) {
      const found = select(name, labels);
      assert.equal(found.length, 1, `${found.length} of ${name} ${JSON.stringify(labels)}`);
      return found[0].value;
    },
  };
}

/** What `promtool check metrics` has against a text, which is nothing if that is sound. */
export function complaintsOf(input: string): string {
  const { error, status, stdout, stderr } = spawnSync("promtool", ["check", "metrics"], { input });
  assert.ok(!error, `Cannot run promtool, which tests/install.sh installs: ${error?.message}`);
  return status === 0 ? "" : `exit code ${status}: ${stdout}${stderr}`;
}
