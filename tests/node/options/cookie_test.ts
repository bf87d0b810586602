import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { dirname } from "node:path";
import { inspect } from "node:util";
import { findCookie, homeFolder } from "../../../src/node/options/cookie.ts";
import { runDeno, source } from "../../epmd/helpers.ts";
import { freePort } from "../../support/epmd.ts";
import { findProgram } from "../../support/programs.ts";

const SECRET = "SECRET";

/** Points HOME at an empty folder until it is disposed of. */
function temporaryHome() {
  const path = Deno.makeTempDirSync();
  const saved = ["HOME", "XDG_CONFIG_HOME"].map((name) => [name, Deno.env.get(name)] as const);
  Deno.env.set("HOME", path);
  Deno.env.delete("XDG_CONFIG_HOME");
  return {
    path,
    file: `${path}/.erlang.cookie`,
    write(content: string | Uint8Array, name = ".erlang.cookie", mode = 0o600) {
      Deno.mkdirSync(dirname(`${path}/${name}`), { recursive: true });
      Deno.writeFileSync(`${path}/${name}`, Buffer.from(content), { mode });
    },
    [Symbol.dispose]() {
      for (const [name, value] of saved) {
        if (value === undefined) Deno.env.delete(name);
        else Deno.env.set(name, value);
      }
      Deno.removeSync(path, { recursive: true });
    },
  };
}

/** The cookie that a real `erl` finds. It neither listens nor uses EPMD. */
async function erlCookie() {
  const print = `io:format("~s", [erlang:get_cookie()]), halt().`;
  const quiet = ["-noinput", "-start_epmd", "false", "-dist_listen", "false"];
  const { stdout } = await new Deno.Command(findProgram("erl", "erlang-base"), {
    args: [...quiet, "-name", "cookie@127.0.0.1", "-eval", print],
    env: { ERL_EPMD_PORT: String(freePort()), ERL_CRASH_DUMP_SECONDS: "0" },
  }).output();
  return Buffer.from(stdout).toString();
}

function refuses(option: unknown, wanted: RegExp) {
  assert.throws(() => findCookie(option as string), (error: Error) => {
    assert.match(error.message, wanted);
    return !inspect(error).includes(SECRET);
  });
}

Deno.test("the option is used as it is, if Erlang can use it", () => {
  for (const cookie of ["a", " é b ", "x".repeat(255)]) assert.equal(findCookie(cookie), cookie);
  refuses("", /empty/);
  refuses(SECRET.repeat(43), /longer than 255/);
  refuses(`${SECRET}☃`, /Latin-1/);
  refuses({ name: SECRET }, /type object/);
  refuses(null, /type null/);
});

Deno.test("it looks where erl looks, in the same order", async () => {
  using home = temporaryHome();
  const agree = async (cookie: string) =>
    assert.deepEqual([findCookie(undefined), await erlCookie()], [cookie, cookie]);
  home.write("config", ".config/erlang/.erlang.cookie");
  await agree("config");
  home.write("xdg", "elsewhere/erlang/.erlang.cookie");
  Deno.env.set("XDG_CONFIG_HOME", `${home.path}/elsewhere`);
  await agree("xdg");
  home.write(" at home \r\n \n");
  await agree(" at home ");
});

Deno.test("on Windows the home drive comes before the profile, as in erlexec.c", () => {
  const set = { USERPROFILE: "C:\\Users\\ann", HOMEDRIVE: "H:", HOMEPATH: "\\ann" };
  const homes = Object.entries(set).map(([name, value]) => {
    Deno.env.set(name, value);
    return homeFolder("win32");
  });
  for (const name of Object.keys(set)) Deno.env.delete(name);
  assert.deepEqual(homes, [set.USERPROFILE, set.USERPROFILE, "H:\\ann"]);
});

Deno.test("it creates a cookie that erl accepts", async () => {
  using home = temporaryHome();
  const cookie = findCookie(undefined);
  assert.match(cookie, /^[A-Z]{20}$/);
  assert.equal(Deno.statSync(home.file).mode! & 0o777, 0o400);
  assert.deepEqual([findCookie(undefined), await erlCookie()], [cookie, cookie]);
  Deno.removeSync(home.file);
  assert.notEqual(findCookie(undefined), cookie);
});

Deno.test("programs that start together create one cookie", async () => {
  using home = temporaryHome();
  const code = `import { findCookie } from ${
    source("node/options/cookie.ts")
  }; console.log(findCookie());`;
  const env = { DENO_DIR: `${home.path}/cache` };
  const cookies = await Promise.all([1, 2, 3].map(() => runDeno(code, ["-ERW"], env)));
  assert.deepEqual(cookies, Array(3).fill(Deno.readTextFileSync(home.file)));
});

Deno.test("it reads files as editors save them", () => {
  using home = temporaryHome();
  const utf16 = () => Buffer.from(`\ufeff${SECRET}\r\n`, "utf16le");
  const texts = ["", "\n", "\r\n", "\r", "\n\n \t\n"].map((end) => SECRET + end);
  for (const content of [...texts, `\ufeff${SECRET}\r\n`, utf16(), utf16().swap16()]) {
    home.write(content);
    assert.equal(findCookie(undefined), SECRET);
  }
});

Deno.test("a bad file is named with its cause, and is neither shown nor replaced", () => {
  using home = temporaryHome();
  const cases: [string | Uint8Array, RegExp][] = [
    ["", /empty/],
    ["\r\n", /empty/],
    [`${SECRET}\n${SECRET}`, /2 lines/],
    [`${SECRET}é`, /character 7 is not printable ASCII/],
    [Buffer.from(SECRET, "utf16le"), /UTF-16/],
    [Buffer.from(`${SECRET}\r\n`, "utf16le"), /UTF-16/],
    [SECRET.repeat(43), /longer than 255/],
    [SECRET.repeat(20_000), /120000 bytes/],
  ];
  for (const [content, wanted] of cases) {
    home.write(content);
    refuses(undefined, wanted);
    assert.deepEqual(Buffer.from(Deno.readFileSync(home.file)), Buffer.from(content));
  }
  home.write(SECRET, ".erlang.cookie", 0o644);
  refuses(undefined, /\.erlang\.cookie: .*chmod 400/);
  Deno.removeSync(home.file);
  Deno.mkdirSync(home.file);
  refuses(undefined, /not a regular file/);
  Deno.env.set("HOME", `${home.path}/missing`);
  refuses(undefined, /Cannot create a cookie file in .*missing/);
  Deno.env.delete("HOME");
  refuses(undefined, /HOME is not set/);
});

Deno.test("a missing permission names its flag", async () => {
  using home = temporaryHome();
  const code = `
    import { findCookie } from ${source("node/options/cookie.ts")};
    try { console.log(findCookie("given"), findCookie()); } catch (e) { console.log(e.message); }`;
  const run = (...flags: string[]) => runDeno(code, flags, { DENO_DIR: `${home.path}/cache` });
  const env = "--allow-env=HOME,XDG_CONFIG_HOME";
  assert.match(
    await run("--allow-net"),
    new RegExp(`${env} and --allow-read, or pass the "cookie"`),
  );
  assert.match(await run(env), /--allow-read, or pass the "cookie"/);
  assert.match(await run(env, "--allow-read"), /--allow-write, or pass the "cookie"/);
  home.write(SECRET);
  assert.equal(await run("--allow-env=HOME", `--allow-read=${home.file}`), `given ${SECRET}`);
});
