// Method calls between the host and a worker, over `postMessage`. They set things up and tear them
// down; signals never come this way. Calls are made in the order in which they were asked for.

import { isInstance, reportOf } from "../../base/values.ts";
import { pack, unpack } from "../../process/log/portable.ts";
import { runIn } from "../../process/scope.ts";

/** An object's methods, as seen from another isolate. */
export type Remote<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => infer R ? (...args: A) => Promise<Awaited<R>>
    : never;
};

/** One end of a worker's message port. */
export interface Port {
  postMessage(message: unknown): void;
  on(event: "message", listener: (message: Message) => void): unknown;
}

type Message =
  | { call: number; method: string; args: unknown[] }
  | { call: number; method?: undefined; failed: boolean; result: unknown };

function invoke(target: object, method: string, args: unknown[]): unknown {
  return Reflect.apply(Reflect.get(target, method), target, args);
}

function proxy<T>(call: (method: string, args: unknown[]) => Promise<unknown>): Remote<T> {
  // Without `then`, a promise can resolve with the proxy.
  const get = (_: object, method: string): unknown =>
    method === "then" ? undefined : (...args: unknown[]) => call(method, args);
  return new Proxy({}, { get }) as Remote<T>;
}

/**
 * Serves `local` to the other end of a port, and returns what that end serves. A call to a worker
 * that has died never ends, so whoever waits for one also waits for its death.
 */
export function bridge<T>(port: Port, local: (method: string) => object): Remote<T> {
  const pending = new Map<number, PromiseWithResolvers<unknown>>();
  let calls = 0;
  port.on("message", async (message) => {
    const { call } = message;
    if (message.method === undefined) {
      if (message.failed) pending.get(call)?.reject(unpack(message.result as string));
      else pending.get(call)?.resolve(message.result);
      return void pending.delete(call);
    }
    try {
      const result = await invoke(local(message.method), message.method, message.args);
      port.postMessage({ call, failed: false, result });
    } catch (error) {
      const result = pack(isInstance(error, Error) ? error : new Error(reportOf(error)));
      port.postMessage({ call, failed: true, result });
    }
  });
  return proxy((method, args) => {
    const answer = Promise.withResolvers<unknown>();
    port.postMessage({ call: ++calls, method, args });
    pending.set(calls, answer);
    return answer.promise;
  });
}

/** A port that holds its messages until `open` is called. Deno drops those that find no listener. */
export function holding(port: Port): Port & { open(): void } {
  let held: unknown[] | undefined = [];
  return {
    on: (event, listener) => port.on(event, listener),
    postMessage: (message) => held ? void held.push(message) : port.postMessage(message),
    open(): void {
      for (const message of held ?? []) port.postMessage(message);
      held = undefined;
    },
  };
}

/** An object of this isolate behind the same interface, so that a call runs neither inside its caller nor in its scope. */
export function nearby<T extends object>(target: T): Remote<T> {
  return proxy((method, args) =>
    runIn(undefined, () => Promise.resolve().then(() => invoke(target, method, args)))
  );
}
