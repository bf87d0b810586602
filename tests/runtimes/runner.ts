// Runs the tests that a file declares, one after another, and reports as `deno test` does.

import { relative } from "node:path";
import process from "node:process";
import { inspect } from "node:util";
import { leftOutOf } from "./chosen.ts";

const RUNTIME = process.versions.bun ? "bun" : `node${parseInt(process.versions.node)}`;
const tests = [];
const errors = [];
const met = new Set();
let file, leftOut;

/** Declares a test. They start once the file has loaded. */
export function test(name, ...rest) {
  if (tests.push([name.name ?? name, name.fn ?? rest.at(-1)]) === 1) setImmediate(runAll);
}

/** Whether a test or a step has passed, or undefined if it is left out. */
async function run(path, code) {
  const [name, indent] = [path.at(-1), "  ".repeat(path.length - 1)];
  if (leftOut.has(name)) {
    met.add(name);
    return void console.log(`${indent}${name} ... left out: ${leftOut.get(name)}`);
  }
  const [before, start] = [errors.length, Date.now()];
  try {
    await code({ name, step: (name, code) => run([...path, name.name ?? name], name.fn ?? code) });
  } catch (error) {
    errors.push(`${file}: ${path.join(" ... ")}\n${inspect(error)}`);
  }
  const ok = errors.length === before;
  console.log(`${indent}${name} ... ${ok ? "ok" : "FAILED"} (${Date.now() - start}ms)`);
  return ok;
}

async function runAll() {
  file = relative(`${import.meta.dirname}/..`, process.argv[1]).replace(/_test\.js$/, "");
  leftOut = leftOutOf(file, RUNTIME);
  console.log(`running ${tests.length} tests from ${file} on ${RUNTIME}`);
  // A test that waits for what can never come would else end the program with success.
  const unfinished = () => process.exitCode = 1;
  process.on("exit", unfinished);
  const results = [];
  for (const [name, code] of tests) results.push(await run([name], code));
  for (const name of leftOut.keys()) {
    if (met.has(name)) continue;
    errors.push(`${file}: "${name}" is left out in tests/runtimes, but nothing has that name`);
    results.push(false);
  }
  const [passed, failed] = [true, false].map((is) => results.filter((ok) => ok === is).length);
  const ok = failed === 0 && passed > 0;
  if (failed > 0) console.log(`\n ERRORS \n\n${errors.join("\n\n")}`);
  const summary = `\n${ok ? "ok" : "FAILED"} | ${passed} passed | ${failed} failed\n`;
  process.stdout.write(summary, () => process.off("exit", unfinished).exit(ok ? 0 : 1));
}
