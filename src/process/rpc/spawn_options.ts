// The options of a spawn request. Only `link` and `monitor` mean anything here, but what a BEAM
// refuses is refused too, so that a mistake shows whichever kind of node is asked.

import { fieldsOf, toAtom } from "../../term/internal.ts";
import { atom, type Term, TermMap } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";

type Test = (value: Term) => boolean;

const isSize: Test = (value) =>
  (typeof value === "bigint" || Number.isInteger(value)) && (value as number) >= 0;
const among = (...names: string[]): Test => (value) => names.includes(toAtom(value)?.name ?? "");
const isBoolean = among("true", "false");

function isHeapLimit(limit: TermMap): boolean {
  const switches = ["kill", "error_logger", "include_shared_binaries"].map((key) =>
    limit.get(atom(key))
  );
  return isSize(limit.get(atom("size")) ?? null) &&
    switches.every((value) => value === undefined || isBoolean(value));
}

const VALUES = new Map<string, Test>(Object.entries<Test>({
  link: Array.isArray,
  monitor: Array.isArray,
  priority: among("low", "normal", "high", "max"),
  fullsweep_after: isSize,
  min_heap_size: isSize,
  min_bin_vheap_size: isSize,
  max_heap_size: (value) => value instanceof TermMap ? isHeapLimit(value) : isSize(value),
  message_queue_data: among("on_heap", "off_heap"),
  async_dist: isBoolean,
  scheduler: isSize,
  // The asking node acts on these two, and passes them on as well.
  reply: among("yes", "no", "error_only", "success_only"),
  reply_tag: () => true,
}));

/** Whether a term is an option that a spawn request may have. */
export function isSpawnOption(option: Term): boolean {
  if (option === ATOMS.link || option === ATOMS.monitor) return true;
  const [key, value] = fieldsOf(option, 2);
  return VALUES.get(toAtom(key)?.name ?? "")?.(value) === true;
}
