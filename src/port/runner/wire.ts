// The runner's pipes, and the watchdog that ends a Deno whose port has closed.
//
// Code in an endless loop never sees its input end. So a worker writes an empty packet now and
// then, and kills the process when that fails, which needs no permission. Both threads write whole
// packets, without yielding, under one lock.

import { Socket, type SocketConstructorOpts } from "node:net";
import { PacketReader, type PacketSize } from "../../net/packets.ts";
import { program } from "../../platform/exit.ts";
import { writeDescriptor } from "../../platform/stdout.ts";

const PROBE_INTERVAL = 500;

// Text, since a worker's file could not be read without a permission.
const WATCHDOG = `
import { writeSync } from "node:fs";
import { Socket } from "node:net";
import process from "node:process";
const die = () => process.kill(process.pid, "SIGKILL");
onmessage = ({ data: { lock, stdio, header } }) => {
  let socket;
  setInterval(() => {
    if (Atomics.compareExchange(lock, 0, 0, 1) !== 0) return;
    try {
      if (stdio) return void writeSync(1, new Uint8Array(header));
      if (!socket) {
        socket = new Socket({ fd: 4, readable: false, writable: true }).on("error", die);
        socket._handle.setBlocking(true);
      }
      socket.write(new Uint8Array(header));
    } catch (error) {
      if (error.code !== "EAGAIN") die();
    } finally {
      Atomics.store(lock, 0, 0);
      Atomics.notify(lock, 0);
    }
  }, ${PROBE_INTERVAL});
};`;

/** Gives each packet to `packet`, and exits when the port closes. The result writes a packet. */
export function openWire(
  stdio: boolean,
  header: PacketSize,
  packet: (bytes: Uint8Array) => void,
): (bytes: Uint8Array) => void {
  const reader = new PacketReader(header, packet);
  const onread = {
    buffer: () => reader.space(),
    callback: (count: number) => (reader.filled(count), true),
  };
  const options = { fd: stdio ? 0 : 3, readable: true, writable: false, onread };
  new Socket(options as SocketConstructorOpts).on("error", closed).on("end", closed).resume();

  const write = stdio ? (bytes: Uint8Array) => writeDescriptor(1, bytes) : blockingWriter(4);
  const lock = new Int32Array(new SharedArrayBuffer(4));
  new Worker(`data:text/javascript,${encodeURIComponent(WATCHDOG)}`, { type: "module" })
    .postMessage({ lock, stdio, header });
  return (bytes) => {
    while (Atomics.compareExchange(lock, 0, 0, 1) !== 0) Atomics.wait(lock, 0, 1);
    try {
      write(bytes);
    } finally {
      // So that the watchdog can end code that catches a failed write and goes on.
      Atomics.store(lock, 0, 0);
    }
  };
}

function closed(): void {
  program.exit(0);
}

// `writeSync` knows no inherited descriptor above 2, and a socket would queue the end of a packet.
function blockingWriter(fd: number): (bytes: Uint8Array) => void {
  const socket = new Socket({ fd, readable: false, writable: true }).on("error", closed);
  (socket as unknown as { _handle: { setBlocking(on: boolean): void } })._handle.setBlocking(true);
  return (bytes) => void socket.write(bytes);
}
