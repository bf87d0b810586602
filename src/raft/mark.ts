// A member's high-water mark: how many writes its database has committed, kept in a file of its own.
// SQLite takes a damaged, cut or missing write-ahead log for one that ends early, and nothing inside
// a database can tell that it is an earlier state of itself.

import { Buffer } from "node:buffer";
import { randomInt } from "node:crypto";
import * as fs from "node:fs";
import { dirname } from "node:path";
import process from "node:process";
import zlib from "node:zlib";
import { damaged } from "./refusal.ts";

/** How far a database has come. */
export interface Mark {
  /** A random number that tells the database from others that the same member has had. */
  readonly id: number;
  /** The number of its writes. */
  readonly writes: number;
}

// Far less than a sector, which a disk writes whole or not at all.
const [WRITES_AT, CRC_AT, BYTES] = [4, 12, 16];

/** The mark in a file, or undefined if there is no such file. */
export function readMark(path: string): Mark | undefined {
  if (!fs.existsSync(path)) return undefined;
  const bytes = fs.readFileSync(path);
  if (
    bytes.length !== BYTES || bytes.readUInt32BE(CRC_AT) !== zlib.crc32(bytes.subarray(0, CRC_AT))
  ) {
    throw damaged("its -mark fails its checksum");
  }
  return { id: bytes.readUInt32BE(0), writes: Number(bytes.readBigUInt64BE(WRITES_AT)) };
}

/** Makes the file of a mark with no writes. A crash leaves it whole or absent. */
export function createMark(path: string): Mark {
  const mark = { id: randomInt(2 ** 32), writes: 0 };
  const file = new MarkFile(`${path}.new`, "w");
  try {
    file.write(mark);
  } finally {
    file.close();
  }
  fs.renameSync(`${path}.new`, path);
  // Windows cannot sync a folder.
  if (process.platform === "win32") return mark;
  const folder = fs.openSync(dirname(path), "r");
  try {
    fs.fsyncSync(folder);
  } finally {
    fs.closeSync(folder);
  }
  return mark;
}

/** The open file of a mark. */
export class MarkFile {
  readonly #fd: number;

  constructor(path: string, flags: "r+" | "w" = "r+") {
    this.#fd = fs.openSync(path, flags);
  }

  /** Replaces the mark, and returns once it is on disk. */
  write({ id, writes }: Mark): void {
    const bytes = Buffer.alloc(BYTES);
    bytes.writeUInt32BE(id, 0);
    bytes.writeBigUInt64BE(BigInt(writes), WRITES_AT);
    bytes.writeUInt32BE(zlib.crc32(bytes.subarray(0, CRC_AT)), CRC_AT);
    if (fs.writeSync(this.#fd, bytes, 0, BYTES, 0) !== BYTES) throw new Error("the disk is full");
    fs.fdatasyncSync(this.#fd);
  }

  /** Closes the file. It must be called only once. */
  close(): void {
    fs.closeSync(this.#fd);
  }
}
