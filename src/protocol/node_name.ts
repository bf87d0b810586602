import { isIP } from "node:net";

/** The two parts of `alive@host`. */
export interface NodeName {
  alive: string;
  host: string;
}

/** Splits a node's name. It throws a TypeError that says what is wrong with a bad one. */
export function parseNodeName(name: string): NodeName {
  const [alive, host, ...more] = name.split("@");
  const wrong = (why: string): TypeError =>
    new TypeError(`${JSON.stringify(name)} is not a node name: ${why}`);
  if (!alive || !host || more.length > 0) throw wrong(`write it as in "app@127.0.0.1"`);
  if (!/^[\w-]+$/.test(alive)) throw wrong("before the @ use only letters, digits, _ and -");
  if (!/^[\w.:%-]+$/.test(host)) throw wrong("after the @ comes a host name or an IP address");
  if (name.length > 255) throw wrong("it is longer than 255 characters");
  return { alive, host };
}

/** What follows the @ of a name that has not been checked, or all of it if it has none. */
export function hostOf(name: string): string {
  return name.slice(name.indexOf("@") + 1);
}

/** Whether Erlang needs `-name` for this host, and not `-sname`. */
export function isLongName(name: string): boolean {
  const host = hostOf(name);
  return host.includes(".") || isIP(host) !== 0;
}
