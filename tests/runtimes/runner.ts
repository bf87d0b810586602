// Runs the tests that a file declares, one after another, and reports as `deno test` does.

import process from "node:process";
import { inspect } from "node:util";
import { LEFT_OUT } from "./chosen.ts";

const RUNTIME = process.versions.bun ? "bun" : `node${parseInt(process.versions.node)}`;
const tests = [];
const errors = [];

/** Declares a test. They start once the file has loaded. */
export function test(name, ...rest) {
  if (tests.push([name, rest.at(-1)]) === 1) setImmediate(runAll);
}

async function run(path, code) {
  const [name, indent] = [path.at(-1), "  ".repeat(path.length - 1)];
  const left = LEFT_OUT.find((each) => each.on.test(RUNTIME) && each.names.includes(name));
  if (left) return void console.log(`${indent}${name} ... left out: ${left.why}`);
  const before = errors.length;
  try {
    await code({ name, step: (name, code) => run([...path, name.name ?? name], name.fn ?? code) });
  } catch (error) {
    errors.push(`${process.argv[1]}: ${path.join(" ... ")}\n${inspect(error)}`);
  }
  console.log(`${indent}${name} ... ${errors.length === before ? "ok" : "FAILED"}`);
  return errors.length === before;
}

async function runAll() {
  console.log(`running ${tests.length} tests from ${process.argv[1]} on ${RUNTIME}`);
  // A test that waits for what can never come would else end the program with success.
  process.exitCode = 1;
  const results = [];
  for (const [name, code] of tests) results.push(await run([name], code));
  const [passed, failed] = [true, false].map((is) => results.filter((ok) => ok === is).length);
  if (failed > 0) console.log(`\n ERRORS \n\n${errors.join("\n\n")}`);
  const summary = `\n${failed > 0 ? "FAILED" : "ok"} | ${passed} passed | ${failed} failed\n`;
  process.stdout.write(summary, () => process.exit(failed > 0 ? 1 : 0));
}
