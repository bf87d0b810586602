// Checked by types_test.ts, and never run.

import { contract, type Node, noReply, type Pid, schema as s } from "../../../mod.ts";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true
  : false;
declare function is<Wanted>(): <T>(
  value: T,
  ...wrong: Same<T, Wanted> extends true ? [] : [never]
) => void;
declare const node: Node;

// @ts-expect-error: the assertion itself can fail
is<string>()(1);

const Store = contract({
  find: { args: [s.text], result: s.union(s.tuple(s.atom("ok"), s.integer), s.atom("error")) },
  size: { result: s.integer },
  clear: {},
  put: { args: [s.text, s.integer], cast: true },
});

const store = Store.client(node, "store", { key: 1, timeout: 100 });
is<Promise<["ok", number] | "error">>()(store.find("a"));
is<Promise<number>>()(store.size());
is<Promise<void>>()(store.clear());
is<void>()(store.put("a", 1));
// @ts-expect-error: the wrong type
store.find(1);
// @ts-expect-error: too few arguments
store.put("a");
// @ts-expect-error: too many
store.size(1);
// @ts-expect-error: no such request
store.other();

Store.server({
  schemas: { info: s.pid },
  init: ({ self }) => ({ owner: self.pid, items: new Map<string, number>() }),
  find(key, { state }) {
    is<string>()(key);
    is<Pid>()(state.owner);
    const value = state.items.get(key);
    return value === undefined ? "error" : ["ok", value];
  },
  size({ state, from }) {
    from.reply(state.items.size);
    // @ts-expect-error: a late reply has the result's type too
    from.reply("many");
    return noReply;
  },
  clear: ({ state }) => state.items.clear(),
  put(key, value, context) {
    context.state.items.set(key, value);
    // @ts-expect-error: a cast has no caller
    context.from;
  },
  handleInfo: (message) => is<Pid>()(message),
  terminate: (_reason, { state }) => is<Map<string, number>>()(state.items),
});

const Adder = contract({ add: { args: [s.integer, s.integer], result: s.integer } });
Adder.server({ add: (a, b) => a + b });
Adder.server({ add: async (a, b) => await Promise.resolve(a) > 0 ? b : noReply });
Adder.server({ add: (_a, _b, { state }) => (is<undefined>()(state), 0) });
// @ts-expect-error: the wrong result
Adder.server({ add: (a, b) => `${a + b}` });
// @ts-expect-error: a handler is missing
Adder.server({});
// @ts-expect-error: a handler too many
Adder.server({ add: () => 0, other: () => 0 });
// @ts-expect-error: a cast has no result
contract({ put: { cast: true, result: s.integer } });
