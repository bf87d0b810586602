// Finds a node's cookie as OTP's auth module does, so that a node and an `erl` of the same user
// agree without being told. No error here holds the cookie or any part of it.

import { randomInt } from "node:crypto";
import { readFileSync, type Stats, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { decodeText } from "../../base/text.ts";
import { codeOf, messageOf } from "../../base/values.ts";
import { grantedVariable, isNotCapable, notCapable } from "../../platform/permissions.ts";
import { isMisreadUtf16, MISREAD_UTF16 } from "../../term/internal.ts";

const RELEASE_COOKIE = "RELEASE_COOKIE";
const FILE_NAME = ".erlang.cookie";
/** A cookie is an atom. */
const MAX_LENGTH = 255;
const MAX_FILE_SIZE = 64 * 1024;
const NEW_LENGTH = 20;
const OR_PASS = 'or pass the "cookie" option';

/**
 * The cookie to use: `option` if given, else RELEASE_COOKIE, else that of `$HOME/.erlang.cookie`, else that of
 * `erlang/.erlang.cookie` in the user's configuration folder. If neither file exists, it creates the
 * first. The result is Latin-1: a digest takes one byte for each character.
 */
export function findCookie(option: string | undefined): string {
  if (option !== undefined) return checkCookie(option, `"cookie" option`);
  // Without the permission it counts as unset, so that a program that may read only HOME works.
  const release = grantedVariable(RELEASE_COOKIE);
  if (release) return checkCookie(release, `variable ${RELEASE_COOKIE}`);
  const home = homeFolder();
  const inHome = home && join(home, FILE_NAME);
  const cookie = inHome && readCookie(inHome);
  if (cookie) return cookie;
  const config = configFolder(home);
  if (!config) {
    const unset = process.platform === "win32" ? "USERPROFILE" : "HOME";
    throw new Error(`Cannot find a cookie file: ${unset} is not set. Set it, ${OR_PASS}`);
  }
  const inConfig = join(config, "erlang", FILE_NAME);
  return readCookie(inConfig) ?? createCookie(inHome || inConfig);
}

/**
 * The cookie in a value, without the byte-order mark and line ends of a file that it came from. The
 * error for a bad one names its `source`, and never shows it.
 */
export function checkCookie(given: unknown, source: string): string {
  const refuse = (why: string): Error => new TypeError(`Cannot use the ${source}: ${why}`);
  if (typeof given !== "string") {
    throw refuse(`it is of type ${given === null ? "null" : typeof given}, and must be a string`);
  }
  if (isMisreadUtf16(given)) throw refuse(MISREAD_UTF16);
  const option = given.replace(/^\ufeff/, "").replace(/[\r\n]\s*$/, "");
  if (option === "") throw refuse(`it is empty. Leave it out to use ~/${FILE_NAME}`);
  if (/[\u0100-\uffff]/.test(option)) {
    throw refuse("it has a character outside Latin-1, which Erlang's handshake cannot use");
  }
  if (option.length > MAX_LENGTH) throw refuse(`it is longer than ${MAX_LENGTH} characters`);
  return option;
}

/** The home folder of `erl`. On Windows that can be a network drive, apart from the profile. */
export function homeFolder(os: string = process.platform): string | undefined {
  if (os !== "win32") return variable("HOME");
  // Without the permission they count as unset, so that a program that may read only USERPROFILE works.
  const [drive, path] = ["HOMEDRIVE", "HOMEPATH"].map(grantedVariable);
  return drive && path ? drive + path : variable("USERPROFILE");
}

/** Erlang's `filename:basedir(user_config, ...)`. */
function configFolder(home: string | undefined): string | undefined {
  switch (process.platform) {
    case "win32":
      return variable("APPDATA") ?? (home && join(home, "Roaming"));
    case "darwin":
      return home && join(home, "Library", "Application Support");
    default:
      return variable("XDG_CONFIG_HOME") ?? (home && join(home, ".config"));
  }
}

function variable(name: string): string | undefined {
  try {
    return process.env[name] || undefined;
  } catch (error) {
    throw failure("find the cookie file", error, "--allow-env");
  }
}

/** The cookie in a file, or undefined if there is no such file. */
function readCookie(path: string): string | undefined {
  const action = `read the cookie file ${path}`;
  const refuse = (why: string): Error => new Error(`Cannot ${action}: ${why}, ${OR_PASS}`);
  const attempt = <T>(read: () => T): T | undefined => {
    try {
      return read();
    } catch (error) {
      if (codeOf(error) === "ENOENT") return undefined;
      throw failure(action, error, "--allow-read");
    }
  };

  const info = attempt(() => statOnceWritten(path));
  if (!info) return undefined;
  if (!info.isFile()) throw refuse("it is not a regular file. Replace it with one");
  if (process.platform !== "win32" && (info.mode & 0o077) !== 0) {
    throw refuse('it must be accessible by its owner only. Run "chmod 400" on it');
  }
  if (info.size > MAX_FILE_SIZE) throw refuse(`it has ${info.size} bytes. Keep only the cookie`);
  const bytes = attempt(() => readFileSync(path));
  if (!bytes) return undefined;

  const text = decodeText(bytes);
  if (text.includes("\0")) {
    throw refuse("it has NUL bytes, as UTF-16 and UTF-32 text does. Save it as plain ASCII");
  }
  // Spaces on the cookie's own line are part of it, as they are for `erl`.
  const lines = text.split(/[\r\n]/).filter((line) => line.trim() !== "");
  if (lines.length === 0) throw refuse("it is empty. Delete it to have a new one made");
  if (lines.length > 1) throw refuse(`it has ${lines.length} lines of text. Keep only the cookie`);
  const [cookie] = lines;
  const bad = cookie.search(/[^ -~]/);
  if (bad >= 0) {
    throw refuse(`character ${bad + 1} is not printable ASCII. Save it as plain ASCII`);
  }
  if (cookie.length > MAX_LENGTH) {
    throw refuse(`the cookie is longer than ${MAX_LENGTH} characters. Shorten it`);
  }
  return cookie;
}

/** Gives a program that has just created the file a moment to fill it. */
function statOnceWritten(path: string): Stats {
  for (let waits = 0;; waits++) {
    const info = statSync(path);
    if (!info.isFile() || info.size > 0 || waits === 20) return info;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  }
}

function createCookie(path: string): string {
  const letters = Array.from({ length: NEW_LENGTH }, () => 65 + randomInt(26));
  const cookie = String.fromCharCode(...letters);
  try {
    writeFileSync(path, cookie, { flag: "wx", mode: 0o400 });
    return cookie;
  } catch (error) {
    // Another program got there first, and both must end up with the same cookie.
    const theirs = codeOf(error) === "EEXIST" && readCookie(path);
    if (theirs) return theirs;
    const action = `create a cookie file in ${dirname(path)}`;
    throw failure(action, error, "--allow-write");
  }
}

function failure(action: string, cause: unknown, flag: string): Error {
  if (!isNotCapable(cause)) {
    return new Error(`Cannot ${action}: ${messageOf(cause)}. Fix that, ${OR_PASS}`, { cause });
  }
  // Naming both flags at once saves a second failed run.
  const flags = flag === "--allow-env" ? "--allow-env=HOME,XDG_CONFIG_HOME and --allow-read" : flag;
  const wanted = process.platform === "win32"
    ? flags.replace(/=\S+/, "=HOMEDRIVE,HOMEPATH,USERPROFILE,APPDATA")
    : flags;
  return notCapable(
    `Cannot ${action}: Deno has not granted the permission. Run with ${wanted}, ${OR_PASS}`,
    { cause },
  );
}
