// The module that render_pool.ts runs on every core.

import { schema as s, typed } from "@beamlet/node";

const isolate = crypto.randomUUID();
const escape = (text: string): string => text.replace(/[&<>"]/g, (c) => `&#${c.charCodeAt(0)};`);

/** Renders a list as HTML, and says which isolate did it. */
export const list: (title: string, items: string[]) => unknown = typed(
  { args: [s.text, s.list(s.text)], result: s.tuple(s.text, s.text) },
  (title, items): [string, string] => {
    const rows = items.map((item) => `<li>${escape(item)}</li>`).join("");
    return [`<h1>${escape(title)}</h1><ul>${rows}</ul>`, isolate];
  },
);
