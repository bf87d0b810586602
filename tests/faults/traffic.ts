// Traffic between a node's processes and a BEAM's, and the one checker of what a fault may do to it.

import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { atom, decode, encode, formatTerm, type Node, type Startable, tuple } from "../../mod.ts";
import type { Beam } from "../support/beam.ts";

// Only a failing test waits this long.
const PATIENCE = 40_000;

/** Where talkers run. */
export interface Place {
  readonly label: string;
  /** The module through which an rpc reaches them. */
  readonly module: string;
  start(name): Promise<unknown>;
  /** Calls one, without using a connection. */
  ask(pid, request): Promise<unknown>;
}

/** The main isolate of a node, or one of its groups. */
export function onNode(node: Node, label: string, talker: (name) => Startable): Place {
  return {
    label,
    module: `talker_${label}`,
    start: (name) => node.start(talker(name)),
    ask: (pid, request) => node.call(pid, request, { timeout: PATIENCE }),
  };
}

/** A BEAM that has loaded `TALKER`. */
export function onBeam(beam: Beam): Place {
  const apply = async (fun: string, ...args) => {
    const list = `binary_to_term(base64:decode("${encode(args).toBase64()}"))`;
    return decode(await beam.evalBytes(`term_to_binary(apply(talker, ${fun}, ${list}))`));
  };
  return {
    label: "beam",
    module: "talker",
    start: (name) => apply("start", name),
    ask: (pid, request) => apply("ask", pid, request),
  };
}

/** Looks again and again until `check` stops throwing. The BEAM cannot be asked to tell us. */
export async function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  const end = performance.now() + PATIENCE;
  for (let pause = 1;; pause = Math.min(pause * 2, 50)) {
    try {
      return await check();
    } catch (error) {
      if (!(error instanceof assert.AssertionError) || performance.now() > end) throw error;
    }
    await delay(pause);
  }
}

let names = 0;
// A node keeps every name that it has seen, so those of talkers that have ended are used again.
const spareNames: string[] = [];

/** A talker, and the anchor to which its partner links. */
class End {
  partner!: End;
  dead = false;
  /** What it had done when the flow was stopped. */
  frozen = { started: false, last: 0 };

  constructor(readonly place: Place, readonly name, readonly pid, readonly anchor) {}

  static async start(place: Place): Promise<End> {
    const text = spareNames.pop() ?? `talker_${++names}`;
    const [name, anchor] = [atom(text), atom(`${text}_anchor`)];
    return new End(place, name, await place.start(name), await place.start(anchor));
  }

  ask(request: string, pid = this.pid) {
    return this.place.ask(pid, atom(request));
  }

  async report(pid = this.pid) {
    const [started, sent, last, held, list, cause] = (await this.ask("report", pid)).elements;
    const events = list.map(({ elements: [what, why] }) => `${what.name} ${formatTerm(why)}`);
    return {
      started,
      sent,
      last,
      held,
      events: events.sort() as string[],
      cause: formatTerm(cause),
    };
  }

  toString(): string {
    return `The talker in ${this.place.label}, whose partner is in ${this.partner.place.label},`;
  }
}

/** What a fault does. Without any of these, it must go unnoticed. */
export interface Damage {
  /** The connection is lost. */
  disconnects?: boolean;
  /** The places whose processes are gone. */
  kills?: Place[];
  /** What their partners hear, if that is not `noconnection`. */
  reason?: RegExp;
  /** The places that notice nothing until `resume` has run. */
  suspends?: Place[];
  /** Lets those notice, once the others have. */
  resume?(): unknown;
  /** Undoes the fault, once all have noticed it and stopped sending. */
  repair?(): unknown;
}

/** Pairs of talkers. */
export class Traffic {
  private constructor(readonly pairs: End[][]) {}

  /** Makes a pair for each two places. Nothing is sent yet. */
  static async between(places: Place[][]): Promise<Traffic> {
    const pairs = await Promise.all(places.map((two) => Promise.all(two.map(End.start))));
    for (const [one, other] of pairs) [one.partner, other.partner] = [other, one];
    await Promise.all(
      pairs.flat().map(({ place, pid, partner: { anchor, name, ...partner } }) =>
        place.ask(pid, tuple(atom("meet"), partner.pid, anchor, name, atom(partner.place.module)))
      ),
    );
    return new Traffic(pairs);
  }

  #each(act: (end: End) => Promise<unknown>, ends = this.pairs.flat()) {
    return Promise.all(ends.filter(({ dead }) => !dead).map(act));
  }

  /** Starts the first of each pair, whose messages start the second. */
  async start(): Promise<void> {
    await this.#each((end) => end.ask("go"), this.pairs.map(([first]) => first));
  }

  /** Resolves once every tie stands, and every end has had so many further messages. */
  async flowing(count = 12): Promise<void> {
    await this.#each(async (end) => {
      const wanted = (await end.report()).last + count;
      await eventually(async () => {
        const { last, held, events, cause } = await end.report();
        if (events.length > 0) {
          throw new Error(`${end} was disturbed: ${events.join(", ")} ${cause}`);
        }
        assert.ok(last >= wanted && held === 2, `${end} has ${last} messages and ${held} calls`);
      });
    });
  }

  /**
   * Checks, after a fault, that every pending call has ended, that every link and monitor has fired
   * once, that what arrived was in order, and that those who live can talk again. Then it ends them.
   */
  async check(damage: Damage): Promise<void> {
    const { kills = [], suspends = [] } = damage;
    const ends = this.pairs.flat();
    for (const end of ends) end.dead = kills.includes(end.place);
    const settle = async (ends: End[]) => {
      // An end that is cut off before its first message has nothing to wait for.
      await this.#each(async (end) => {
        if (isHit(end, damage) && (await end.report()).started) {
          await eventually(async () => assert.notDeepEqual((await end.report()).events, []));
        }
        await end.ask("freeze");
        end.frozen = await end.report();
      }, ends);
      await this.#each((end) => eventually(() => checkEvents(end, damage)), ends);
    };
    await settle(ends.filter(({ place }) => !suspends.includes(place)));
    await damage.resume?.();
    await settle(ends.filter(({ place }) => suspends.includes(place)));
    await damage.repair?.();

    for (const end of ends.filter((end) => !end.dead && !end.partner.dead)) {
      const answer = await end.ask("again");
      assert.equal(typeof answer, "number", `${end} is not served again: ${formatTerm(answer)}`);
      await eventually(async () => assert.equal((await end.partner.report()).last, answer));
    }
    // A second signal would have come by now, since the new messages have.
    await this.#each((end) => checkEvents(end, damage));
    await this.#each((end) => Promise.all([end.ask("stop"), end.ask("stop", end.anchor)]));
    spareNames.push(...ends.filter(({ dead }) => !dead).map(({ name }) => name.name));
  }
}

function isRemote(end: End): boolean {
  return end.pid.node !== end.partner.pid.node;
}

function isHit(end: End, damage: Damage): boolean {
  return end.partner.dead || (damage.disconnects === true && isRemote(end));
}

async function checkEvents(end: End, damage: Damage): Promise<void> {
  const { reason = /noconnection/, disconnects } = damage;
  const why = `(${reason.source})`;
  const failed = damage.reason ? why : "\\{nodedown,.*\\}";
  // A loop of requests may have stopped between two of them, or have asked one who had just gone.
  // Its next request may also be one that the connection's end cuts off.
  const cut = disconnects && isRemote(end) ? "|noconnection|\\{nodedown,.*\\}" : "";
  const over = `(ok|${failed}|${why}${cut}${end.partner.dead ? "|.*(noproc|undef).*" : ""})`;
  let wanted = ["calls ok", "rpcs ok"];
  if (isHit(end, damage)) {
    const node = disconnects && isRemote(end) ? ["nodedown .*"] : [];
    const ties = [`link ${why}`, `monitor ${why}`, `name ${why}`, ...node];
    wanted = [`call ${failed}`, `calls ${over}`, ...ties, `rpc ${why}`, `rpcs ${over}`];
  }
  const expect = (who: string, events: string[], patterns: string[]) =>
    assert.ok(
      new RegExp(`^${patterns.join("\n")}$`).test(events.join("\n")),
      `${who} has had [${events.join("; ")}], and not [${patterns.join("; ")}]`,
    );
  const { started, last } = end.frozen;
  expect(String(end), (await end.report()).events, started ? wanted : []);
  // The partner's link comes before its first message, so without that it may not have come.
  const linked = !isHit(end, damage) ? [] : [last > 0 ? `link ${why}` : `(link ${why})?`];
  expect(`${end} has an anchor that`, (await end.report(end.anchor)).events, linked);
}
