// Behaviours that do what their messages say and tell an observer of every callback. Each has a twin
// in Erlang, so that a test can compare them with OTP's own.

import { atom, genServer, stateMachine, toJS, tuple, unhandled } from "../../mod.ts";

const partsOf = (action) => {
  const [name, ...rest] = action.elements ?? [action];
  return [name.name, ...rest];
};

export const SERVER = `-module(scripted_server).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2, handle_continue/2, terminate/2]).
init({O, Next}) -> put(o, O), process_flag(trap_exit, true),
  case Next of none -> {ok, 0}; _ -> {ok, 0, Next} end.
handle_call({stop, Why}, _, N) -> tell(call, {stop, Why}), {stop, Why, N, N + 1};
handle_call(none, _, N) -> tell(call, none), {reply, N, N + 1};
handle_call(Next, _, N) -> tell(call, Next), {reply, N, N + 1, Next}.
handle_cast(Next, N) -> tell(cast, Next), go(Next, N).
handle_continue(Next, N) -> tell(continue, Next), go(Next, N).
handle_info(M, N) -> tell(info, M), go(none, N).
terminate(Why, N) -> tell(terminate, {Why, N}).
go(none, N) -> {noreply, N + 1};
go({stop, Why}, N) -> {stop, Why, N + 1};
go(Next, N) -> {noreply, N + 1, Next}.
tell(Kind, What) -> get(o) ! {Kind, What}.
`;

export function server(observer, first) {
  const go = (next, { timeout, continueWith, stop }) => {
    if (typeof next === "number") return timeout(next);
    const [name, value] = partsOf(next);
    if (name === "continue") continueWith(value);
    if (name === "stop") stop(value);
  };
  const handler = (kind) => (next, context) => {
    context.self.send(observer, tuple(atom(kind), next));
    if (kind !== "info") go(next, context);
    return context.state++;
  };
  return genServer({
    init: (context) => (context.self.trapExit(), go(first, context), 0),
    handleCall: handler("call"),
    handleCast: handler("cast"),
    handleInfo: handler("info"),
    handleContinue: handler("continue"),
    terminate: (why, { self, state }) =>
      self.send(observer, tuple(atom("terminate"), tuple(why, state))),
  });
}

// An event is {Id, [{State, Actions}]}. The data is what the next enter call does.
export const MACHINE = `-module(scripted_machine).
-export([init/1, callback_mode/0, handle_event/4, terminate/3]).
callback_mode() -> [handle_event_function, state_enter].
init(O) -> put(o, O), process_flag(trap_exit, true), {ok, a, [], {next_event, internal, {0, []}}}.
handle_event(enter, Old, S, D) -> get(o) ! {enter, Old, S}, {keep_state, [], actions(D)};
handle_event(Type, {Id, Plan}, S, D) ->
  get(o) ! {case Type of {call, _} -> call; _ -> Type end, Id, S},
  Do = proplists:get_value(S, Plan, []),
  Reply = [{reply, From, Id} || {call, From} <- [Type], not lists:member(postpone, Do)],
  [S1, D1] = [proplists:get_value(next, Do, S), proplists:get_value(on_enter, Do, D)],
  case {lists:keyfind(stop, 1, Do), S1 =:= S andalso lists:member(repeat, Do)} of
    {{stop, Why}, _} -> {stop_and_reply, Why, Reply};
    {_, true} -> {repeat_state, D1, Reply ++ actions(Do)};
    _ -> {next_state, S1, D1, Reply ++ actions(Do)}
  end.
actions(Do) -> lists:flatmap(fun
  (postpone) -> [postpone];
  ({sleep, Time}) -> timer:sleep(Time), [];
  ({insert, E}) -> [{next_event, internal, E}];
  ({timer, Kind, cancel, _}) -> [{Kind, cancel}];
  ({timer, Kind, Time, E}) -> [{Kind, Time, E}];
  (_) -> [] end, Do).
terminate(Why, S, _) -> get(o) ! {terminate, Why, S}.
`;

export function machine(observer) {
  const act = (actions, context) => {
    let sleeping;
    for (const [name, what, time, event] of actions.map(partsOf)) {
      if (name === "next") context.next(what.name);
      else if (name === "on_enter") context.data = [...what];
      else if (name === "sleep") sleeping = context.self.receive(() => false, { timeout: what });
      else if (name !== "timer") context[name](what);
      else {
        const timeout = what.elements
          ? context.namedTimeout(toJS(what.elements[1]))
          : context[what.name === "timeout" ? "eventTimeout" : "stateTimeout"];
        if (typeof time === "number") timeout.start(time, event);
        else timeout[time.name](event);
      }
    }
    return sleeping;
  };
  const handle = (type, { elements: [id, plan] }, context) => {
    const state = atom(context.state);
    context.self.send(observer, tuple(type, id, state));
    const actions = plan.find(({ elements }) => elements[0] === state)?.elements[1] ?? [];
    return act(actions, context)?.then(() => id) ?? id;
  };
  const on = (type) => (event, context) => handle(atom(type), event, context);
  return stateMachine({
    initial: "a",
    init: ({ self, insert }) => (self.trapExit(), insert(tuple(0, [])), []),
    states: {
      a: { cast: on("cast") },
      b: { cast: () => unhandled, call: async (...args) => await on("call")(...args) },
      c: {},
    },
    anyState: {
      enter(previous, context) {
        context.self.send(observer, tuple(atom("enter"), atom(previous), atom(context.state)));
        act(context.data.splice(0), context);
      },
      call: on("call"),
      cast: on("cast"),
      info: on("info"),
      internal: on("internal"),
      stateTimeout: on("state_timeout"),
      eventTimeout: on("timeout"),
      namedTimeout: ({ name, value }, context) =>
        handle(tuple(atom("timeout"), name), value, context),
    },
    terminate: (why, { self, state }) =>
      self.send(observer, tuple(atom("terminate"), why, atom(state))),
  });
}

/** Runs scenarios in Erlang. `run(Pid, Fun)` gives all that the observer got until the process's exit. */
export const SCENARIO = `-module(scenario).
-export([run/2, await/1]).
run(P, Fun) -> put(seen, []), Ref = monitor(process, P), Result = Fun(P), {Result, rest(Ref)}.
await(Kind) -> receive M -> put(seen, [M | get(seen)]), element(1, M) =:= Kind orelse await(Kind) end.
rest(Ref) -> receive
  {'DOWN', Ref, _, _, Why} -> lists:reverse([{down, Why} | get(seen)]);
  M -> put(seen, [M | get(seen)]), rest(Ref) end.
`;
