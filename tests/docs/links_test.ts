import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { posix } from "node:path";
import Slugger from "npm:github-slugger@2";
import manifest from "../../deno.json" with { type: "json" };
import { ROOT } from "../support/run.ts";
import { PAGES, read, tokensOf } from "./pages.ts";

function anchorsOf(page: string): string[] {
  const slugger = new Slugger();
  return tokensOf(read(page), "heading").map(({ text }) =>
    slugger.slug(text.replace(/\[(.*?)\]\(.*?\)/g, "$1"))
  );
}

function linksOf(markdown: string): string[] {
  return [...tokensOf(markdown, "link"), ...tokensOf(markdown, "image")]
    .map(({ href }) => href)
    .filter((href) => !URL.canParse(href));
}

function faultOf(page: string, link: string): string | undefined {
  const [path, anchor] = decodeURI(link).split("#");
  const target = path ? posix.join(posix.dirname(page), path) : page;
  if (!existsSync(ROOT + target)) return "there is no such file";
  if (!manifest.publish.include.includes(target.split("/")[0])) return "it is not published";
  if (anchor !== undefined && !anchorsOf(target).includes(anchor)) {
    return "there is no such heading";
  }
}

Deno.test("every relative link resolves, in the published package too", () => {
  const links = PAGES.flatMap((page) => linksOf(read(page)).map((link) => [page, link]));
  assert.ok(links.length > PAGES.length);
  const faults = links.flatMap(([page, link]) => {
    const fault = faultOf(page, link);
    return fault ? [`${page} links to ${link}: ${fault}`] : [];
  });
  assert.deepEqual(faults, []);
});

Deno.test("a link that would break is noticed", () => {
  assert.match(faultOf("README.md", "docs/nothing.md")!, /no such file/);
  assert.match(faultOf("docs/nodes/rpc.md", "nodes.md#nothing")!, /no such heading/);
  assert.match(faultOf("docs/nodes/rpc.md", "../../tests/run.sh")!, /not published/);
});

Deno.test("the README's tables list every page", () => {
  const listed = tokensOf(read("README.md"), "table").flatMap(({ raw }) => linksOf(raw));
  assert.deepEqual(PAGES.slice(1).filter((page) => !listed.includes(page)), []);
});
