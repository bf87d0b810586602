import { once } from "node:events";
import { connect } from "node:net";
import { serve } from "./helpers.ts";

/** Counts the descriptors that are handed over, or takes that ability from Deno. */
export async function spyOnDescriptors(available: boolean) {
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
