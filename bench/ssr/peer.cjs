// A worker of the Node.js pool: a line of JSON names a function, and a line of JSON answers.

const process = require("node:process");
const { createInterface } = require("node:readline");

createInterface({ input: process.stdin }).on("line", async (line) => {
  let answer;
  try {
    const [module, name, args] = JSON.parse(line);
    answer = [true, await require(module)[name](...args)];
  } catch (error) {
    answer = [false, error.stack];
  }
  process.stdout.write(`${JSON.stringify(answer)}\n`);
});
