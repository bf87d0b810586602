import { once } from "node:events";
import { connect } from "node:net";
import process from "node:process";
import { serve } from "./helpers.ts";

/** Whether the runtime can hand a socket to a worker. */
export const HANDS_OVER = "deno" in process.versions;

/** Counts the descriptors that are handed over, or takes that ability from Deno. */
export async function spyOnDescriptors(available: boolean) {
  if (!HANDS_OVER) return { count: 0, [Symbol.dispose]() {} };
  await using server = await serve(() => {});
  const socket = connect({ host: "127.0.0.1", port: server.port });
  await once(socket, "connect");
  let owner = Reflect.get(socket, "_handle");
  socket.destroy();
  while (!Object.hasOwn(owner, "fdForIpc")) owner = Object.getPrototypeOf(owner);
  const original = owner.fdForIpc;
  const spy = { count: 0, [Symbol.dispose]: () => void (owner.fdForIpc = original) };
  if (!available) delete owner.fdForIpc;
  else {
    owner.fdForIpc = function () {
      spy.count++;
      return original.call(this);
    };
  }
  return spy;
}
