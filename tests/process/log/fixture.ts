import { atom, CallError, tuple } from "../../../mod.ts";

class PaymentError extends TypeError {
  override name = "PaymentError";
}

export function failure() {
  const cause = new CallError(tuple(atom("nodedown"), atom("a@b")));
  return Object.assign(new PaymentError("declined", { cause }), { code: 402, retry() {} });
}

export const crash = () => () => {
  throw failure();
};

export const note = () => (self) =>
  self.logger.warn("note", { order: 7n, done: Promise.resolve() });

// A timer that is set at the top level belongs to no process, so its error ends the group.
let doomed = false;
setInterval(() => {
  if (doomed) throw failure();
}, 5).unref();
export const doom = () => () => void (doomed = true);

/** Fails once the call has been answered. */
export function late() {
  setTimeout(() => Promise.reject(failure()), 1);
  return true;
}
